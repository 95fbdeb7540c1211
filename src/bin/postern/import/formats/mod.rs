//! Turns a file's records into users: a module for the hub's own columns, and one for each other product's export.

mod auth0;
mod display_name;
mod django;
mod firebase;
mod identities;
mod keycloak;
mod native;
mod standing;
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
    Postern,
}

impl Product {
    fn name(self) -> &'static str {
        ["Auth0", "Firebase", "Supabase", "Keycloak", "Django", "Postern"][self as usize]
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
    django: django::Dump,
    /// Unix milliseconds, for telling which bans have ended.
    now: u64,
}

impl Reader {
    pub fn new(from: Option<Product>, hash_config: Option<&Path>) -> Result<Self, String> {
        Ok(Self {
            from,
            hash_config: hash_config.map(HashConfig::read).transpose()?,
            django: django::Dump::default(),
            now: Clock::system().unix_millis(),
        })
    }

    /// Hands over each row until `take` returns false. An error is a fault of the whole file. Returns the names of
    /// what a document holds beside its users.
    pub fn read(
        &mut self,
        file: &TextFile,
        take: &mut dyn FnMut(Row) -> bool,
    ) -> Result<Vec<String>, String> {
        let text = || file.reader().map_err(|error| error.to_string());
        let mut start = Vec::new();
        text()?.take(START_BYTES).read_to_end(&mut start).map_err(|error| error.to_string())?;
        let start = String::from_utf8_lossy(&start);
        if start.trim().is_empty() {
            return Err("The file is empty.".into());
        }
        let layout = json_file::layout_of(&start).unwrap_or(Layout::Csv);
        let header = (layout == Layout::Csv).then(|| self.header(&start)).transpose()?;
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
        match header {
            Some(header) => csv_file::read(text()?, &header, &mut sink)?,
            None if layout == Layout::JsonLines => json_file::read_lines(text()?, &mut sink)?,
            None => return json_file::read_document(text()?, &mut sink),
        }
        Ok(Vec::new())
    }

    fn header(&self, start: &str) -> Result<Header, String> {
        let header = match (firebase::csv_header(start), Header::find(start)) {
            (Some(header), _) if self.from == Some(Product::Firebase) => header,
            (_, Some(header)) | (Some(header), None) => header,
            (None, None) if start.contains("INSERT INTO") || start.contains("FROM stdin;") => {
                return Err("This is an SQL dump; export the table as CSV, with its header.".into());
            }
            (None, None) if start.trim_start().starts_with('<') => {
                return Err("This is XML or HTML; export JSON or CSV.".into());
            }
            (None, None) if start.contains("\": ") => {
                return Err("This looks like JSON with other text before it; remove that.".into());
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
        if self.product_for(&columns, Layout::Csv)? == Product::Postern {
            native::check_names(&columns)
                .map_err(|problem| format!("Line {}, the header: {problem}", header.line()))?;
        }
        Ok(header)
    }

    /// A file whose columns could pass for the hub's own is read rightly without `--from`. Any other needs it.
    fn product_for(&self, record: &Record, layout: Layout) -> Result<Product, String> {
        match (self.from, Product::of(record)) {
            (Some(Product::Postern), _) | (None, None) => Ok(Product::Postern),
            (None, Some(seen)) if layout == Layout::JsonLines || seen == Product::Auth0 => Ok(seen),
            (Some(from), seen) if seen.is_none_or(|seen| seen == from || seen == Product::Auth0) => Ok(from),
            (_, seen) => Err(seen.unwrap_or(Product::Postern).is_needed()),
        }
    }

    fn convert(&mut self, mut record: Record, layout: Layout) -> Result<(Entry, Vec<String>), String> {
        let product = self.product_for(&record, layout)?;
        if product == Product::Firebase && self.hash_config.is_none() && firebase::has_hash(&record) {
            return Err("Firebase's password hashes need `--from firebase --hash-config FILE`, with the parameters that its console shows under Authentication, Users.".into());
        }
        let entry = match product {
            Product::Auth0 => auth0::read(&mut record, layout),
            Product::Firebase => firebase::read(&mut record, self.hash_config.as_ref()),
            Product::Supabase => supabase::read(&mut record),
            Product::Keycloak => keycloak::read(&mut record),
            Product::Django => {
                self.django.survey(&record)?;
                self.django.read(&mut record)
            }
            Product::Postern => native::read(&mut record),
        };
        let mut user = match entry {
            Ok(Entry::User(_)) if standing::is_deleted(&mut record) => {
                return Ok((
                    Entry::Skipped("deleted; an account that an earlier import made of one stays".into()),
                    Vec::new(),
                ));
            }
            Ok(Entry::User(user)) => user,
            other => return Ok((other.unwrap_or_else(Entry::Refused), Vec::new())),
        };
        standing::read_suspension(&mut record, &mut user, self.now);
        display_name::read(&mut record, &mut user);
        if product != Product::Postern {
            user.portable.source_id = user.old_id.as_ref().map(|id| format!("{}:{id}", product.name()));
            if self.from.is_none() {
                user.remarks.push("recognised as another product's export, and read as such; `--from postern` prevents that");
            }
        }
        Ok((Entry::User(user), record.into_ignored()))
    }
}
