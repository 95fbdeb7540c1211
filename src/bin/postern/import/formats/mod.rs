//! Turns a file's records into users: a module for the hub's own columns, and one for each other product's export.

mod auth0;
mod django;
mod firebase;
mod keycloak;
mod native;
mod supabase;

use std::{fmt, io::Read, num::NonZeroU32, path::Path};

use clap::ValueEnum;
use postern::{Clock, api::PortableUser};

use self::firebase::HashConfig;
use super::{
    csv_file::{self, Header},
    json_file,
    record::{Layout, Record},
    text::TextFile,
};

/// How much of a file is looked at to tell its layout.
const START_BYTES: u64 = 1 << 20;
const SECOND_FACTOR_LOST: &str = "a second factor that is not imported; the password alone logs in";

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Product {
    Auth0,
    Firebase,
    Supabase,
    Keycloak,
    Django,
}

impl Product {
    fn name(self) -> &'static str {
        ["Auth0", "Firebase", "Supabase", "Keycloak", "Django"][self as usize]
    }

    /// The product whose export has such records.
    fn of(record: &Record) -> Option<Self> {
        let signs = [
            auth0::recognizes,
            firebase::recognizes,
            supabase::recognizes,
            keycloak::recognizes,
            django::recognizes,
        ];
        Self::value_variants()
            .iter()
            .zip(signs)
            .find(|(_, recognizes)| recognizes(record))
            .map(|(product, _)| *product)
    }

    fn is_needed(self) -> String {
        format!("This is {}'s export; import it with `--from {}`.", self.name(), self.name().to_lowercase())
    }
}

#[derive(Default)]
pub struct User {
    pub portable: PortableUser,
    /// Its id in the file.
    pub old_id: Option<String>,
    /// What it loses on the way, for the report to count.
    pub remarks: Vec<&'static str>,
}

pub enum Entry {
    User(Box<User>),
    /// It is no user to import, being what the text says.
    Skipped(String),
    Refused(String),
}

impl From<User> for Entry {
    fn from(user: User) -> Self {
        Self::User(user.into())
    }
}

/// Where a row is in its file.
#[derive(Clone, Copy)]
pub struct Place {
    line: u32,
    /// Its number in a JSON document, all of which may be on one line.
    record: Option<NonZeroU32>,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}", self.line)?;
        self.record.map_or(Ok(()), |number| write!(f, ", record {number}"))
    }
}

pub struct Row {
    pub place: Place,
    pub entry: Entry,
    /// The names of its fields that hold something and are not imported.
    pub ignored: Vec<String>,
}

pub struct Reader {
    from: Option<Product>,
    hash_config: Option<HashConfig>,
    /// Unix milliseconds, for telling which bans have ended.
    now: u64,
}

impl Reader {
    pub fn new(from: Option<Product>, hash_config: Option<&Path>) -> Result<Self, String> {
        Ok(Self {
            from,
            hash_config: hash_config.map(HashConfig::read).transpose()?,
            now: Clock::system().unix_millis(),
        })
    }

    /// Hands over each row until `take` returns false. An error is a fault of the whole file.
    pub fn read(&self, file: &TextFile, take: &mut dyn FnMut(Row) -> bool) -> Result<(), String> {
        let text = || file.reader().map_err(|error| error.to_string());
        let mut start = Vec::new();
        text()?.take(START_BYTES).read_to_end(&mut start).map_err(|error| error.to_string())?;
        let start = String::from_utf8_lossy(&start);
        if start.trim().is_empty() {
            return Err("The file is empty.".into());
        }
        let layout = json_file::layout_of(&start).unwrap_or(Layout::Csv);
        let mut count = 0;
        let mut sink = |line: u64, record: Result<Record, String>| {
            count += 1;
            let place = Place {
                line: line as u32,
                record: NonZeroU32::new(count).filter(|_| layout == Layout::JsonDocument),
            };
            let (entry, ignored) = match record {
                Ok(record) => self.convert(record, layout)?,
                Err(problem) => (Entry::Refused(problem), Vec::new()),
            };
            if take(Row { place, entry, ignored }) { Ok(()) } else { Err("The import was stopped.".into()) }
        };
        match layout {
            Layout::JsonLines => json_file::read_lines(text()?, &mut sink),
            Layout::JsonDocument => json_file::read_document(text()?, &mut sink),
            Layout::Csv => csv_file::read(text()?, &self.header(&start)?, &mut sink),
        }
    }

    fn header(&self, start: &str) -> Result<Header, String> {
        let header = match (firebase::csv_header(start), Header::find(start)) {
            (Some(header), _) if self.from == Some(Product::Firebase) => header,
            (_, Some(header)) | (Some(header), None) => header,
            (None, None) if start.contains("INSERT INTO") || start.contains("FROM stdin;") => {
                return Err("This is an SQL dump; export the table as CSV, with its header.".into());
            }
            (None, None) => {
                return Err(format!(
                    "No header row was found; it should name the columns {}.",
                    native::COLUMNS.join(", ")
                ));
            }
        };
        let columns = header.to_record();
        // Auth0's columns are like the hub's own, and only their values give them away.
        if self.product_for(&columns, Layout::Csv)?.is_none() {
            native::check_names(&columns)
                .map_err(|problem| format!("Line {}, the header: {problem}", header.line()))?;
        }
        Ok(header)
    }

    /// A file whose columns could pass for the hub's own is read rightly without `--from`. Any other needs it.
    fn product_for(&self, record: &Record, layout: Layout) -> Result<Option<Product>, String> {
        match (self.from, Product::of(record)) {
            (None, Some(seen)) if layout == Layout::JsonLines || seen == Product::Auth0 => Ok(Some(seen)),
            (from, Some(seen)) if from != Some(seen) && seen != Product::Auth0 => Err(seen.is_needed()),
            (from, _) => Ok(from),
        }
    }

    fn convert(&self, mut record: Record, layout: Layout) -> Result<(Entry, Vec<String>), String> {
        let product = self.product_for(&record, layout)?;
        if product == Some(Product::Firebase) && self.hash_config.is_none() && firebase::has_hash(&record) {
            return Err("Firebase's password hashes need `--from firebase --hash-config FILE`, with the parameters that its console shows under Authentication, Users.".into());
        }
        let entry = match product {
            None => native::read(&mut record, self.now),
            Some(Product::Auth0) => auth0::read(&mut record, layout),
            Some(Product::Firebase) => firebase::read(&mut record, self.hash_config.as_ref()),
            Some(Product::Supabase) => supabase::read(&mut record, self.now),
            Some(Product::Keycloak) => keycloak::read(&mut record),
            Some(Product::Django) => django::read(&mut record),
        };
        Ok(match entry {
            Ok(entry @ Entry::User(_)) => (entry, record.into_ignored()),
            other => (other.unwrap_or_else(Entry::Refused), Vec::new()),
        })
    }
}

/// A ban that has ended is dropped. One whose end cannot be read counts.
fn read_ban(record: &mut Record, user: &mut User, now: u64) {
    let is_banned = match record.time("banneduntil") {
        Some(end) => end > now,
        None => record
            .scalar("banneduntil")
            .is_some_and(|end| !["none", "0", "false", "-infinity"].contains(&&*end.to_lowercase())),
    };
    if is_banned {
        user.portable.is_suspended = true;
        user.remarks.push("a ban whose end is not imported; `postern user restore` lifts it");
    }
}
