//! A bounded window on one conversation's history, and the rules by which changes and pages move it.

use std::collections::BTreeMap;
use std::mem::take;
use std::sync::Arc;

use super::copy::{LocalCopy, Reader};
use super::waiters::Waiters;
use crate::client::Error;
use crate::client::conversations::{Position, Timeline};
use crate::wire::conversation::{GetHistory, HistoryPage, Message};

const MAX_PAGE: usize = 50;
/// The ceiling of a window that follows new messages.
const LIVE: u64 = u64::MAX;

#[derive(Clone, Copy)]
enum Page {
    Before(u64),
    After(u64),
    Around(u64),
}

struct InFlight {
    page: Page,
    /// The rows that have changed meanwhile, of which the page may hold older versions.
    overtaken: Vec<Message>,
    /// The window has moved since it asked.
    is_stale: bool,
}

pub struct Window {
    pub id: String,
    max_messages: usize,
    /// Every message from `floor` to `ceiling`, but the hidden ones.
    messages: BTreeMap<u64, Arc<Message>>,
    floor: u64,
    ceiling: u64,
    has_older: bool,
    /// The seq that is kept when others are let go of. Without one, the newest are kept.
    pub in_view: Option<u64>,
    /// Where it is going, until it has got there.
    pending: Option<Position>,
    target: Option<u64>,
    in_flight: Option<InFlight>,
    pub older: Waiters,
    pub newer: Waiters,
    failure: Option<Error>,
}

impl Window {
    pub fn new(id: String, at: Position, max_messages: usize) -> Self {
        Self {
            id,
            max_messages,
            messages: BTreeMap::new(),
            floor: LIVE,
            ceiling: LIVE,
            has_older: false,
            in_view: None,
            pending: Some(at),
            target: None,
            in_flight: None,
            older: Waiters::default(),
            newer: Waiters::default(),
            failure: None,
        }
    }

    pub fn timeline(&self) -> Timeline {
        Timeline {
            has_older: self.has_older,
            messages: self.messages.values().cloned().collect(),
            outgoing: Vec::new(),
            has_newer: self.has_newer(),
            is_loading: self.pending.is_some(),
            target: self.target,
        }
    }

    pub fn failure(&self) -> Option<Error> {
        self.failure.clone()
    }

    pub fn jump(&mut self, to: Position) {
        self.pending = Some(to);
        self.failure = None;
        if let Some(in_flight) = &mut self.in_flight {
            in_flight.is_stale = true;
        }
    }

    /// For when its rows can no longer be trusted. They stay in view until it has fetched them again.
    pub fn reload(&mut self, copy: Option<&LocalCopy>, reader: Reader) {
        self.messages.retain(|_, message| copy.is_some_and(|copy| !copy.hides(message, reader)));
        match self.messages.keys().next_back() {
            // New messages must not be joined on, since there may be a hole before them.
            Some(newest) => self.ceiling = *newest,
            None => {
                self.floor = LIVE;
                self.ceiling = LIVE;
                self.has_older = false;
            }
        }
        self.jump(self.pending.or(self.in_view.map(Position::Seq)).unwrap_or(Position::End));
    }

    /// Goes where it is going, if the copy has that place. Returns whether anything has changed.
    pub fn settle(&mut self, copy: &LocalCopy, reader: Reader, is_caught_up: bool) -> bool {
        let Some(position) = self.pending else { return false };
        let target = match position {
            Position::Seq(seq) => Some(seq),
            Position::FirstUnread if !is_caught_up => return self.fill_if_empty(copy, reader),
            Position::FirstUnread if copy.head.unread > 0 => Some(copy.head.read.saturating_add(1)),
            _ => None,
        };
        if let Some(seq) = target.filter(|seq| *seq < copy.head.lower_bound && copy.has_older()) {
            self.pending = Some(Position::Seq(seq));
            return self.fill_if_empty(copy, reader);
        }
        self.arrive(target);
        self.fill(copy, reader);
        true
    }

    pub fn apply(&mut self, changed: &[Message], copy: &LocalCopy, reader: Reader) {
        if let Some(in_flight) = &mut self.in_flight {
            in_flight.overtaken.extend_from_slice(changed);
        }
        self.merge(changed.iter().cloned().map(Arc::new), copy, reader);
    }

    /// The page to ask for now. It answers those who wait for a page that does not exist.
    pub fn next_request(&mut self) -> Option<GetHistory> {
        if self.in_flight.is_some() {
            return None;
        }
        let page = match self.pending {
            Some(Position::Seq(seq)) if self.failure.is_none() => Page::Around(seq),
            Some(_) => return None,
            None => self.next_page()?,
        };
        self.in_flight = Some(InFlight { page, overtaken: Vec::new(), is_stale: false });
        let mut request = GetHistory::new(&self.id);
        request.limit = Some(MAX_PAGE.min(self.max_messages / 3));
        match page {
            Page::Before(seq) => request.before = Some(seq),
            Page::After(seq) => request.after = Some(seq),
            Page::Around(seq) => request.around = Some(seq),
        }
        Some(request)
    }

    /// A page that was lost, or that no longer joins the window, is asked for again.
    pub fn finish_request(
        &mut self,
        outcome: Result<HistoryPage, Error>,
        copy: Option<&LocalCopy>,
        reader: Reader,
    ) {
        let Some(InFlight { page: asked, overtaken, is_stale }) = self.in_flight.take() else { return };
        let joins = match asked {
            Page::Before(seq) => seq == self.floor,
            Page::After(seq) => seq == self.ceiling,
            Page::Around(_) => true,
        };
        let Some(copy) = copy.filter(|_| joins && !is_stale) else { return };
        if let Err(Error::Unreachable(_)) = outcome {
            return;
        }
        let outcome = outcome.map(|page| {
            self.widen(asked, &page);
            self.merge(page.messages.into_iter().chain(overtaken).map(Arc::new), copy, reader);
        });
        match asked {
            Page::Before(_) => self.older.finish(&outcome),
            Page::After(_) => self.newer.finish(&outcome),
            Page::Around(_) => self.failure = outcome.err(),
        }
    }

    /// Answers those who wait for a page of a conversation that the account is not in.
    pub fn finish_without_pages(&mut self) {
        self.older.finish(&Ok(()));
        self.newer.finish(&Ok(()));
    }

    fn has_newer(&self) -> bool {
        self.ceiling != LIVE
    }

    fn next_page(&mut self) -> Option<Page> {
        if !self.has_older {
            self.older.finish(&Ok(()));
        }
        if !self.has_newer() {
            self.newer.finish(&Ok(()));
        }
        let older = self.older.is_awaited().then_some(Page::Before(self.floor));
        older.or(self.newer.is_awaited().then_some(Page::After(self.ceiling)))
    }

    fn arrive(&mut self, target: Option<u64>) {
        self.pending = None;
        self.target = target;
        self.in_view = target;
        self.messages.clear();
    }

    /// Moves the bounds to take in a page, and looks at the place where it joins.
    fn widen(&mut self, asked: Page, page: &HistoryPage) {
        let (Page::Before(seq) | Page::After(seq) | Page::Around(seq)) = asked;
        if let Page::Around(_) = asked {
            self.arrive(Some(seq));
        }
        self.in_view = Some(seq);
        if !matches!(asked, Page::After(_)) {
            self.has_older = page.has_more;
            self.floor = page.messages.first().map_or(seq, |first| first.seq);
        }
        if !matches!(asked, Page::Before(_)) {
            let last = page.messages.last().map_or(seq, |last| last.seq);
            self.ceiling = if page.has_newer { last } else { LIVE };
        }
        if matches!(asked, Page::After(_)) && !page.has_newer {
            self.in_view = None;
        }
    }

    /// Shows the newest messages while it waits for the hub.
    fn fill_if_empty(&mut self, copy: &LocalCopy, reader: Reader) -> bool {
        let is_empty = self.floor == LIVE;
        if is_empty {
            self.fill(copy, reader);
        }
        is_empty
    }

    fn fill(&mut self, copy: &LocalCopy, reader: Reader) {
        self.floor = copy.head.lower_bound;
        self.ceiling = LIVE;
        self.has_older = copy.has_older();
        self.merge(copy.messages.values().cloned(), copy, reader);
    }

    fn merge(&mut self, rows: impl Iterator<Item = Arc<Message>>, copy: &LocalCopy, reader: Reader) {
        for row in rows {
            let is_inside = (self.floor..=self.ceiling).contains(&row.seq) && !copy.hides(&row, reader);
            if is_inside && self.messages.get(&row.seq).is_none_or(|held| held.version <= row.version) {
                self.messages.insert(row.seq, row);
            }
        }
        let first_seq = copy.first_seq();
        if first_seq >= self.floor {
            self.messages = self.messages.split_off(&first_seq);
            self.floor = first_seq;
            self.has_older = false;
        }
        self.trim();
    }

    /// Lets go of the messages that are furthest from the one in view.
    fn trim(&mut self) {
        let Some(excess @ 1..) = self.messages.len().checked_sub(self.max_messages) else { return };
        let above_view = self.messages.range(..self.in_view.unwrap_or(LIVE)).count();
        let dropped_older = above_view.saturating_sub(self.max_messages / 2).min(excess);
        self.messages =
            take(&mut self.messages).into_iter().skip(dropped_older).take(self.max_messages).collect();
        if let Some(first) = self.messages.keys().next().filter(|_| dropped_older > 0) {
            self.floor = *first;
            self.has_older = true;
        }
        if let Some(last) = self.messages.keys().next_back().filter(|_| dropped_older < excess) {
            self.ceiling = *last;
        }
    }
}
