//! Shorthands for search.

use serde_json::{Value, json};

use super::{Outcome, SECOND, Socket, TestHub, cluster_name, eventually, is_on_cluster, sql, text};

impl TestHub {
    /// The terms of all the blocks in the search index.
    pub async fn indexed_terms(&self) -> String {
        if is_on_cluster() {
            return sql(&format!("SELECT terms FROM {}.search_blocks", cluster_name(&self.data()))).await;
        }
        let flags = rusqlite::OpenFlags::SQLITE_OPEN_READ_ONLY;
        let database =
            rusqlite::Connection::open_with_flags(self.data().join("conversations.db"), flags).unwrap();
        let query = "SELECT coalesce(group_concat(terms, ' '), '') FROM search_blocks";
        database.query_row(query, [], |row| row.get(0)).unwrap()
    }

    /// Lets the indexer run until a word is, or is not, in the index, which has its first five letters.
    pub async fn until_indexed(&self, word: &str, is_indexed: bool) {
        eventually(async || {
            self.clock.advance(SECOND);
            self.indexed_terms().await.split_whitespace().any(|term| term == &word[..word.len().min(5)])
                == is_indexed
        })
        .await;
    }
}

impl Socket {
    /// Every page's results, and whether any page said that history is being indexed.
    pub async fn search_all(&mut self, mut params: Value) -> (Vec<Value>, bool) {
        let mut results = Vec::new();
        let mut is_indexing = false;
        loop {
            let page = self.call("conversation.search", params.clone()).await.data();
            results.extend(page["results"].as_array().unwrap().iter().cloned());
            is_indexing |= page["isIndexing"] == true;
            if page["next"].is_null() {
                return (results, is_indexing);
            }
            params["after"] = page["next"].clone();
        }
    }

    /// The texts that a query finds, newest first.
    pub async fn find(&mut self, query: &str) -> Vec<String> {
        let (results, _) = self.search_all(json!({ "query": query })).await;
        results.iter().map(|result| text(&result["message"]["data"]["text"])).collect()
    }

    /// Sends enough to push all earlier messages into the index, whose blocks have 16.
    pub async fn fill_block(&mut self, id: &str, word: &str) {
        for _ in 0..16 {
            self.say(id, word).await;
        }
    }
}
