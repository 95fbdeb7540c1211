//! Cuts text into the tokens that search compares, the same way for messages and queries, and for both databases.

use icu_properties::{
    CodePointMapData, CodePointSetData,
    props::{
        DefaultIgnorableCodePoint, EmojiModifier, ExtendedPictographic, GeneralCategory,
        GeneralCategoryGroup, RegionalIndicator, Script,
    },
};
use unicode_normalization::{UnicodeNormalization, char::decompose_compatible};

/// A few ligatures stand for a whole sentence. Spelt out, they would make a message many times as costly to search.
const MAX_DECOMPOSED_BYTES: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum TokenKind {
    /// A run of letters and digits, in a script that puts spaces between words.
    Word,
    /// One Chinese character, Korean syllable or emoji.
    Symbol,
    /// One letter of a script that has few of them and no spaces, such as kana or Thai.
    Letter,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Token<'a> {
    pub text: &'a str,
    pub kind: TokenKind,
}

/// Text without its case, accents and width.
pub(super) struct Folded(String);

impl Folded {
    pub fn of(text: &str) -> Self {
        if text.is_ascii() {
            return Self(text.to_ascii_lowercase());
        }
        // Going through the upper case makes `ß` into `ss`, and a final sigma into a plain one.
        let plain = without_variants(text);
        let caseless = plain.chars().filter(|c| !is_ignored(*c)).flat_map(char::to_lowercase);
        let caseless = caseless.flat_map(char::to_uppercase).flat_map(char::to_lowercase);
        let mut folded = String::with_capacity(text.len());
        for c in caseless.nfc() {
            match c {
                // Unicode does not decompose these.
                'ø' => folded.push('o'),
                'ł' => folded.push('l'),
                'đ' => folded.push('d'),
                'ħ' => folded.push('h'),
                'æ' => folded.push_str("ae"),
                'œ' => folded.push_str("oe"),
                c => folded.push(c),
            }
        }
        Self(folded)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// Takes accents apart from their letters, and replaces ligatures and wide or narrow forms with plain letters.
fn without_variants(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for c in text.chars() {
        let start = plain.len();
        decompose_compatible(c, |part| plain.push(part));
        if plain.len() - start > MAX_DECOMPOSED_BYTES {
            plain.truncate(start);
            plain.push(c);
        } else if !plain.ends_with(c)
            && !c.is_alphanumeric()
            && GeneralCategoryGroup::Symbol.contains(category_of(c))
        {
            // The letters of a sign such as `™` are no part of the word beside it.
            plain.insert(start, '.');
            plain.push('.');
        }
    }
    plain
}

/// The text is [`Folded`], or a part of such a text.
pub(super) fn tokens(text: &str) -> Vec<Token<'_>> {
    let mut tokens = Vec::new();
    let mut chars = text.char_indices().map(|(start, c)| (start, c, kind_of(c))).peekable();
    while let Some((start, first, kind)) = chars.next() {
        let Some(kind) = kind else { continue };
        let mut end = start + first.len_utf8();
        while let Some((_, c, _)) = chars.next_if(|(.., next)| kind == TokenKind::Word && *next == Some(kind))
        {
            end += c.len_utf8();
        }
        tokens.push(Token { text: &text[start..end], kind });
    }
    tokens
}

/// `None` for what only separates words.
fn kind_of(c: char) -> Option<TokenKind> {
    if c.is_ascii() {
        return c.is_ascii_alphanumeric().then_some(TokenKind::Word);
    }
    if !c.is_alphanumeric() && !GeneralCategoryGroup::Mark.contains(category_of(c)) {
        let is_emoji = CodePointSetData::new::<ExtendedPictographic>().contains(c)
            || CodePointSetData::new::<RegionalIndicator>().contains(c);
        return is_emoji.then_some(TokenKind::Symbol);
    }
    Some(match script_of(c) {
        Script::Han | Script::Hangul => TokenKind::Symbol,
        Script::Hiragana | Script::Katakana | Script::Bopomofo => TokenKind::Letter,
        Script::Thai | Script::Lao | Script::Khmer | Script::Myanmar => TokenKind::Letter,
        // The mark for a long vowel belongs to both kinds of kana, and so to neither script.
        _ if c == 'ー' => TokenKind::Letter,
        _ => TokenKind::Word,
    })
}

/// Accents, the optional vowels of Arabic and Hebrew, skin tones, and what does not show. The marks of kana and of
/// India's and Southeast Asia's scripts make another letter, and stay.
fn is_ignored(c: char) -> bool {
    const ARABIC_TATWEEL: char = '\u{640}';
    const KANA_MARKS: [char; 2] = ['\u{3099}', '\u{309a}'];
    const ZERO_WIDTH_SPACE: char = '\u{200b}';
    if c.is_ascii() || KANA_MARKS.contains(&c) || c == ZERO_WIDTH_SPACE {
        return false;
    }
    let is_accent = GeneralCategoryGroup::Mark.contains(category_of(c))
        && matches!(script_of(c), Script::Inherited | Script::Arabic | Script::Hebrew);
    is_accent
        || c == ARABIC_TATWEEL
        || CodePointSetData::new::<EmojiModifier>().contains(c)
        || CodePointSetData::new::<DefaultIgnorableCodePoint>().contains(c)
}

fn category_of(c: char) -> GeneralCategory {
    CodePointMapData::<GeneralCategory>::new().get(c)
}

fn script_of(c: char) -> Script {
    CodePointMapData::<Script>::new().get(c)
}
