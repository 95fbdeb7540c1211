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
