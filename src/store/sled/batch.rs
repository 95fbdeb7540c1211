use sled::IVec;

/// As sled's own batch, except that its keys can be read, which a snapshot needs.
#[derive(Default)]
pub struct Batch(Vec<(IVec, Option<IVec>)>);

impl Batch {
    pub fn insert(&mut self, key: impl Into<IVec>, value: impl Into<IVec>) {
        self.0.push((key.into(), Some(value.into())));
    }

    pub fn remove(&mut self, key: impl Into<IVec>) {
        self.0.push((key.into(), None));
    }

    pub fn keys(&self) -> impl Iterator<Item = &IVec> {
        self.0.iter().map(|(key, _)| key)
    }
}

impl From<Batch> for sled::Batch {
    fn from(changes: Batch) -> Self {
        let mut batch = Self::default();
        for (key, value) in changes.0 {
            match value {
                Some(value) => batch.insert(key, value),
                None => batch.remove(key),
            }
        }
        batch
    }
}
