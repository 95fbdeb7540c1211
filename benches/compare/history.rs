//! Long histories, written straight into either database, since sending them would take an hour.

use std::{
    io::{BufWriter, Write},
    ops::Range,
    process::Stdio,
};

use rand::{RngExt, SeedableRng, rngs::StdRng};
use rusqlite::Connection;

use crate::{Outcome, cluster::Cluster, population::Population, servers::Kind};

const VOCABULARY: f64 = 50_000.0;
/// English letters, about as often as they come.
const LETTERS: &[u8] =
    b"eeeeeeeeeeeetttttttttaaaaaaaaoooooooiiiiiiinnnnnnnsssssshhhhhhrrrrrrddddllllcccuuummwwffggyyppbvk";
const FIRST_TIME: usize = 1_700_000_000_000;

/// The word of some rank. Common ones are short, as in a language.
pub fn word(rank: u64) -> String {
    let mut random = StdRng::seed_from_u64(rank);
    let length = 2 + rank.ilog10() as usize + random.random_range(0..3);
    (0..length).map(|_| char::from(LETTERS[random.random_range(0..LETTERS.len())])).collect()
}

/// Makes up lines of chat: 3 to 20 words, whose frequencies follow Zipf's law.
pub struct Phrases(Vec<String>);

impl Phrases {
    pub fn new() -> Self {
        Self((1..=VOCABULARY as u64).map(word).collect())
    }

    pub fn next(&self) -> String {
        let any_word = |_| &*self.0[VOCABULARY.powf(rand::random()) as usize - 1];
        Vec::from_iter((0..rand::random_range(3..=20)).map(any_word)).join(" ")
    }
}

pub enum Database<'a> {
    Sqlite(Connection),
    Postgres(&'a Cluster),
}

impl<'a> Database<'a> {
    pub fn of(population: &Population, cluster: Option<&'a Cluster>) -> Outcome<Self> {
        Ok(match cluster {
            Some(cluster) => Self::Postgres(cluster),
            None => Self::Sqlite(Connection::open(population.conversation_file(Kind::Postern))?),
        })
    }

    /// The one number that a query gives, or 0.
    pub fn number(&self, sql: &str) -> Outcome<f64> {
        match self {
            Self::Sqlite(connection) => match connection.prepare(sql)?.query([])?.next()? {
                Some(row) => Ok(row.get::<_, Option<f64>>(0)?.unwrap_or_default()),
                None => Ok(0.0),
            },
            Self::Postgres(cluster) => {
                let output = cluster.psql()?.args(["--command", sql]).stderr(Stdio::inherit()).output()?;
                Ok(String::from_utf8(output.stdout)?.trim().parse().unwrap_or_default())
            }
        }
    }

    pub fn index_bytes(&self) -> Outcome<f64> {
        self.number(match self {
            Self::Sqlite(_) => "SELECT sum(pgsize) FROM dbstat WHERE aggregate = 1 AND name LIKE 'search%'",
            Self::Postgres(_) => {
                "SELECT pg_total_relation_size('search_blocks') + pg_total_relation_size('search_progress')"
            }
        })
    }

    /// Conversations with no members.
    pub fn add_conversations(&self, ids: &[i64]) -> Outcome {
        for ids in ids.chunks(1000) {
            let rows: Vec<_> = ids.iter().map(|id| format!("({id}, 1, 1, 0, 0, 0)")).collect();
            let columns = "id, version, description_version, last_seq, member_count, created_time";
            self.number(&format!("INSERT INTO conversations ({columns}) VALUES {}", rows.join(", ")))?;
        }
        Ok(())
    }

    /// Gives each conversation a message for each of the seqs, in turns. Returns the bytes of their text.
    pub fn add_messages(&self, ids: &[i64], seqs: Range<usize>, phrases: &Phrases) -> Outcome<usize> {
        let columns = "conversation, seq, version, sender, time, is_deleted, data";
        let mut bytes = 0;
        let rows = seqs.clone().flat_map(|seq| ids.iter().map(move |id| (id, seq))).map(|(id, seq)| {
            let text = phrases.next();
            bytes += text.len();
            (
                id,
                seq as i64,
                (FIRST_TIME + seq * 60_000 + rand::random_range(0..60_000)) as i64,
                format!(r#"{{"text":"{text}"}}"#),
            )
        });
        match self {
            Self::Sqlite(connection) => {
                connection.execute_batch("PRAGMA cache_size = -500000; BEGIN")?;
                let sql = format!(
                    "INSERT INTO conversation_messages ({columns}) VALUES (?1, ?2, ?2, x'', ?3, 0, ?4)"
                );
                let mut insert = connection.prepare(&sql)?;
                for row in rows {
                    insert.execute(row)?;
                }
                connection.execute_batch("COMMIT; PRAGMA wal_checkpoint(TRUNCATE)")?;
            }
            Self::Postgres(cluster) => {
                let copy = format!("COPY conversation_messages ({columns}) FROM STDIN");
                let mut psql = cluster.psql()?.args(["--command", &copy]).stdin(Stdio::piped()).spawn()?;
                let mut input = BufWriter::new(psql.stdin.take().ok_or("no input")?);
                for (id, seq, time, data) in rows {
                    writeln!(input, "{id}\t{seq}\t{seq}\t\t{time}\t0\t{data}")?;
                }
                drop(input);
                psql.wait()?;
            }
        }
        for ids in ids.chunks(1000) {
            let list = Vec::from_iter(ids.iter().map(i64::to_string)).join(", ");
            let last = seqs.end - 1;
            self.number(&format!(
                "UPDATE conversations SET version = {last}, last_seq = {last} WHERE id IN ({list})"
            ))?;
        }
        Ok(bytes)
    }
}
