//! Opens a file as a stream of UTF-8 with `\n` line ends, however it was saved.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Cursor, Read, Seek},
    path::Path,
};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::read::MultiGzDecoder;

const BUFFER_BYTES: usize = 64 << 10;

pub struct TextFile {
    file: File,
    encoding: &'static Encoding,
    is_guessed: bool,
}

impl TextFile {
    /// Checks that the whole file can be decoded.
    pub fn open(path: &Path, label: Option<&str>) -> Result<Self, String> {
        let unreadable = |error: io::Error| format!("Cannot read {} ({error}).", path.display());
        let named = label.map(|label| {
            Encoding::for_label(label.as_bytes())
                .ok_or("--encoding takes a name such as windows-1252 or shift_jis.")
        });
        let mut text =
            Self { file: open_seekable(path).map_err(unreadable)?, encoding: UTF_8, is_guessed: false };
        let mut start = Vec::new();
        text.bytes().and_then(|bytes| bytes.take(8).read_to_end(&mut start)).map_err(unreadable)?;
        text.encoding = match (named.transpose()?, &start[..]) {
            (_, [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..]) => {
                return Err("This is a spreadsheet or archive; save it as CSV, or unpack it.".into());
            }
            (Some(named), _) => named,
            (None, [_, 0, _, 0, ..]) => UTF_16LE,
            (None, [0, _, 0, _, ..]) => UTF_16BE,
            (None, _)
                if Encoding::for_bom(&start).is_none()
                    && text.bytes().and_then(is_western_text).map_err(unreadable)? =>
            {
                text.is_guessed = true;
                WINDOWS_1252
            }
            (None, _) => UTF_8,
        };
        match text.reader().and_then(|mut reader| io::copy(&mut reader, &mut io::sink())) {
            Err(error) if error.kind() == io::ErrorKind::InvalidData => Err(error.to_string()),
            outcome => outcome.map(|_| text).map_err(unreadable),
        }
    }

    pub fn remark(&self) -> Option<&'static str> {
        self.is_guessed
            .then_some("the file is not UTF-8, so it is read as Windows-1252; --encoding names another")
    }

    /// From the start, and unpacked if it is gzipped.
    fn bytes(&self) -> io::Result<Box<dyn BufRead + '_>> {
        (&self.file).rewind()?;
        let mut plain = BufReader::with_capacity(BUFFER_BYTES, &self.file);
        Ok(match plain.fill_buf()? {
            [0x1f, 0x8b, ..] => Box::new(BufReader::with_capacity(BUFFER_BYTES, MultiGzDecoder::new(plain))),
            _ => Box::new(plain),
        })
    }

    /// From the start. It replaces any earlier reader.
    pub fn reader(&self) -> io::Result<impl BufRead + '_> {
        let decoded = Decoded {
            bytes: self.bytes()?,
            decoder: self.encoding.new_decoder(),
            ready: Cursor::default(),
            line: 1,
            was_cr: false,
            is_done: false,
        };
        Ok(BufReader::with_capacity(BUFFER_BYTES, decoded))
    }
}

/// A pipe can be read only once, so it is copied to a private file that has no name.
fn open_seekable(path: &Path) -> io::Result<File> {
    let mut pipe: Box<dyn Read> = if path == Path::new("-") {
        Box::new(io::stdin())
    } else if path.metadata()?.is_file() {
        return File::open(path);
    } else {
        Box::new(File::open(path)?)
    };
    let mut copy = tempfile::tempfile()?;
    io::copy(&mut pipe, &mut copy).map(|_| copy)
}

/// Guesses whether the bytes are Windows-1252. Its accented letters come in ones and twos among ASCII, while
/// other scripts' code pages give longer runs.
fn is_western_text(bytes: impl BufRead) -> io::Result<bool> {
    let mut has_accent = false;
    let mut run = Vec::new();
    for byte in bytes.bytes().chain([Ok(b'\n')]) {
        let byte = byte?;
        if !byte.is_ascii() {
            run.push(byte);
        }
        if run.len() > 2 || run.len() == 2 && str::from_utf8(&run).is_ok() {
            return Ok(false);
        }
        if byte.is_ascii() && !run.is_empty() {
            has_accent = true;
            run.clear();
        }
    }
    Ok(has_accent)
}

struct Decoded<'a> {
    bytes: Box<dyn BufRead + 'a>,
    decoder: Decoder,
    ready: Cursor<Vec<u8>>,
    line: u64,
    was_cr: bool,
    is_done: bool,
}

impl Decoded<'_> {
    fn decode_more(&mut self) -> io::Result<()> {
        let bytes = self.bytes.fill_buf()?;
        self.is_done = bytes.is_empty();
        let mut text = String::with_capacity(3 * bytes.len() + 16);
        let (result, taken) =
            self.decoder.decode_to_string_without_replacement(bytes, &mut text, self.is_done);
        self.bytes.consume(taken);
        let mut ready = Vec::with_capacity(text.len());
        for byte in text.bytes() {
            match byte {
                b'\n' if self.was_cr => {}
                b'\n' | b'\r' => {
                    self.line += 1;
                    ready.push(b'\n');
                }
                // DOS ends a file with this.
                0x1a => {}
                byte => ready.push(byte),
            }
            self.was_cr = byte == b'\r';
        }
        if matches!(result, DecoderResult::Malformed(..)) {
            let (line, encoding) = (self.line, self.decoder.encoding().name());
            let fault = format!(
                "Line {line} is not valid {encoding}; save the file as UTF-8, or name its encoding with --encoding."
            );
            return Err(io::Error::new(io::ErrorKind::InvalidData, fault));
        }
        self.ready = Cursor::new(ready);
        Ok(())
    }
}

impl Read for Decoded<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty() && !self.is_done {
            self.decode_more()?;
        }
        self.ready.read(buffer)
    }
}
