//! The arguments of the commands on conversations.

use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Read {
    /// A username, a group's title, or a conversation's ID
    pub conversation: String,
    /// How many of the newest messages
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = clap::value_parser!(u32).range(1..))]
    pub limit: u32,
    /// Mark the conversation as read
    #[arg(long)]
    pub mark_read: bool,
}

#[derive(clap::Args)]
pub struct Follow {
    /// A username, a group's title, or a conversation's ID; all of your conversations if left out
    pub conversation: Option<String>,
}

#[derive(clap::Args)]
pub struct Send {
    /// A username, a group's title, or a conversation's ID
    pub conversation: String,
    /// If left out or -, each line of standard input is a message; with --file, it is the caption
    #[arg(allow_negative_numbers = true)]
    pub text: Option<String>,
    /// Read TEXT as JSON, and send that as the message's data
    #[arg(long)]
    pub data: bool,
    /// Send nothing if the conversation has your message with this key
    #[arg(long)]
    pub key: Option<String>,
    /// Attach a file; may be given up to 10 times
    #[arg(long = "file", value_name = "PATH")]
    pub files: Vec<PathBuf>,
    /// Leave the place where a photo was taken in it
    #[arg(long, requires = "files")]
    pub keep_metadata: bool,
    /// Answer the message with this number, as `read` and `search` print it
    #[arg(long, value_name = "SEQ")]
    pub reply_to: Option<u64>,
    /// Notify this member even through a mute; may be given up to 50 times
    #[arg(long = "mention", value_name = "USERNAME")]
    pub mentions: Vec<String>,
}

#[derive(clap::Args)]
pub struct Search {
    /// All must be there, and the last may be only begun; write a phrase as '"two words"'
    #[arg(required = true)]
    pub words: Vec<String>,
    /// Only in this conversation: a username, a group's title, or an ID
    #[arg(long = "in", value_name = "CONVERSATION")]
    pub conversation: Option<String>,
    /// Only this user's messages
    #[arg(long, value_name = "USERNAME")]
    pub from: Option<String>,
    /// How many of the newest results
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = clap::value_parser!(u32).range(1..))]
    pub limit: u32,
}

#[derive(clap::Args)]
pub struct Save {
    /// A username, a group's title, or a conversation's ID
    pub conversation: String,
    /// The number before the message, as `read` prints it
    pub seq: u64,
    /// The directory to save in
    #[arg(long, value_name = "DIRECTORY", default_value = ".")]
    pub to: PathBuf,
}
