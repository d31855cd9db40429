//! A request with no server behind it. Whatever could go more than one way is a choice on a tape.

use std::cell::{Cell, RefCell};
use std::sync::Mutex;
use std::time::Duration;

use querystring_engine::include::{self, Backend, Client, Head, Note, Reply, Task};
use querystring_engine::{Answer, Buffer, Delivery, Sink, Url};
use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) const RULE: &[u8] = b"params=(\"ref\")";

/// Counts through all sequences of choices, as an odometer does.
#[derive(Default)]
pub(crate) struct Tape {
    /// Each choice, and how many there were.
    choices: Vec<(usize, usize)>,
    place: usize,
    /// For each state in which a round has begun, the choices that first led there.
    rounds: FxHashMap<String, Vec<(usize, usize)>>,
}

impl Tape {
    fn choose(&mut self, count: usize) -> usize {
        if self.place == self.choices.len() {
            self.choices.push((0, count));
        }
        self.place += 1;
        self.choices[self.place - 1].0
    }

    /// False after the last.
    pub(crate) fn advance(&mut self) -> bool {
        self.place = 0;
        while let Some((choice, count)) = self.choices.pop() {
            if choice + 1 < count {
                self.choices.push((choice + 1, count));
                return true;
            }
        }
        false
    }
}

/// Holds the strings of threads that have ended, which a sanitizer would take for leaks.
static EVERY_STRING: Mutex<Vec<&str>> = Mutex::new(Vec::new());

thread_local! {
    static STRINGS: RefCell<FxHashSet<&'static str>> = RefCell::default();
    static MADE: Cell<usize> = const { Cell::new(0) };
    /// Strings up to this number have been freed by a rollback.
    static FREED: Cell<usize> = const { Cell::new(0) };
}

/// Its number is 0 for what a rollback leaves.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Text(&'static str, usize);

impl Text {
    pub(crate) fn new(text: &str) -> Self {
        let text = STRINGS.with_borrow_mut(|all| {
            all.get(text).copied().unwrap_or_else(|| {
                let kept = &*text.to_owned().leak();
                all.insert(kept);
                EVERY_STRING.lock().unwrap().push(kept);
                kept
            })
        });
        MADE.set(MADE.get() + 1);
        Self(text, MADE.get())
    }

    pub(crate) fn get(self) -> &'static str {
        assert!(self.1 == 0 || self.1 > FREED.get(), "{} is used after a rollback", self.0);
        self.0
    }
}

impl<'a> include::Text<'a> for Text {
    fn is(self, other: Self) -> bool {
        (self.0, self.1) == (other.0, other.1)
    }

    fn bytes(self) -> &'a [u8] {
        self.get().as_bytes()
    }

    fn url(self) -> Url<'a> {
        Url::new(self.bytes())
    }
}

/// What sets a request apart from an ordinary one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Way {
    Ordinary,
    /// `max_restarts` and `max_retries` are 0.
    NoSpare,
    Body,
    /// The site has cached its body.
    CachedBody,
    /// Varnish's structs are not as the headers say.
    OtherLayout,
    Label,
    Esi,
    /// It has `X-Purge-Method: regex`.
    Regex,
    /// The site sets `hash_always_miss` for the URL as sent.
    Forced,
    /// The server holds the objects that the request leaves behind.
    Stash,
}

impl Way {
    pub(crate) const ALL: [Self; 10] = [
        Self::Ordinary,
        Self::NoSpare,
        Self::Body,
        Self::CachedBody,
        Self::OtherLayout,
        Self::Label,
        Self::Esi,
        Self::Regex,
        Self::Forced,
        Self::Stash,
    ];
}

/// What stays the same on every path.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Setting {
    pub(crate) method: &'static str,
    pub(crate) url: &'static str,
    pub(crate) way: Way,
    pub(crate) may_restart: bool,
}

impl Setting {
    /// `max_restarts`, or `max_retries`.
    pub(crate) fn most(self) -> u32 {
        (self.way != Way::NoSpare).into()
    }

    pub(crate) fn has_body(self) -> bool {
        matches!(self.way, Way::Body | Way::CachedBody)
    }

    pub(crate) fn can_count(self) -> bool {
        self.way != Way::OtherLayout
    }
}

pub(crate) struct Fake<'t> {
    pub(crate) setting: Setting,
    tape: RefCell<&'t mut Tape>,
    pub(crate) url: Cell<Text>,
    pub(crate) method: Cell<&'static str>,
    /// Restarts or retries.
    pub(crate) count: Cell<u32>,
    pub(crate) status: Cell<u16>,
    pub(crate) location: Cell<&'static str>,
    /// The object's `No-Vary-Search`, once it has been asked for.
    pub(crate) header: Cell<Option<&'static [u8]>>,
    pub(crate) always_misses: Cell<bool>,
    pub(crate) has_read_body: Cell<bool>,
    pub(crate) is_stored: Cell<bool>,
    pub(crate) has_stale_object: Cell<bool>,
    /// How many objects it has left behind since the last rollback.
    pub(crate) stashed: Cell<u32>,
    pub(crate) is_stale: Cell<bool>,
    pub(crate) is_hit_for_miss: Cell<bool>,
    pub(crate) sets_cookie: Cell<bool>,
    pub(crate) has_lacked_room: Cell<bool>,
    /// Whether the site has restarted it.
    pub(crate) has_restarted: Cell<bool>,
    pub(crate) notes: RefCell<Vec<Note>>,
    pub(crate) story: RefCell<Vec<&'static str>>,
}

impl<'t> Fake<'t> {
    pub(crate) fn new(setting: Setting, tape: &'t mut Tape) -> Self {
        Self {
            setting,
            tape: tape.into(),
            url: Text(setting.url, 0).into(),
            method: setting.method.into(),
            count: 0.into(),
            status: 0.into(),
            location: "".into(),
            header: None.into(),
            always_misses: false.into(),
            has_read_body: false.into(),
            is_stored: false.into(),
            has_stale_object: false.into(),
            stashed: 0.into(),
            is_stale: false.into(),
            is_hit_for_miss: false.into(),
            sets_cookie: false.into(),
            has_lacked_room: false.into(),
            has_restarted: false.into(),
            notes: RefCell::default(),
            story: Vec::with_capacity(64).into(),
        }
    }

    /// Each of them in turn, on one path or another.
    pub(crate) fn choose(&self, ways: &[&'static str]) -> &'static str {
        let way = ways[self.tape.borrow_mut().choose(ways.len())];
        self.story.borrow_mut().push(way);
        way
    }

    /// Whether another path has begun a round in this state, and has been followed from there.
    pub(crate) fn is_known(&self, state: String) -> bool {
        let tape = &mut **self.tape.borrow_mut();
        let choices = &tape.choices[..tape.place];
        *tape.rounds.entry(state).or_insert_with(|| choices.into()) != choices
    }

    pub(crate) fn roll_back(&self) {
        FREED.set(MADE.get());
        self.stashed.set(0);
        self.url.set(Text(self.setting.url, 0));
        self.method.set(self.setting.method);
    }

    /// The workspace fails once on a path, at any step.
    fn allocate(&self, bytes: &[u8]) -> Option<Text> {
        if self.setting.way == Way::Ordinary
            && !self.has_lacked_room.get()
            && !self.has_restarted.get()
            && self.choose(&["room", "no room"]) == "no room"
        {
            self.has_lacked_room.set(true);
            return None;
        }
        Some(Text::new(str::from_utf8(bytes).unwrap()))
    }

    #[track_caller]
    pub(crate) fn require(&self, holds: bool, what: &str) {
        assert!(holds, "{what}\n{:?}\n{:?}\n{:?}", self.setting, self.story.borrow(), self.notes.borrow());
    }
}

impl<'a> Task<'a> for Fake<'_> {
    type Text = Text;

    fn url(&self) -> Text {
        self.url.get()
    }

    fn set_url(&self, url: Text) {
        self.url.set(url);
    }

    fn host(&self) -> Text {
        Text("host", 0)
    }

    fn method(&self) -> Text {
        Text(self.method.get(), 0)
    }

    fn sent(&self) -> Head<Text> {
        Head { method: Text(self.setting.method, 0), url: Text(self.setting.url, 0) }
    }

    fn sent_host(&self) -> Text {
        self.host()
    }

    fn has_body(&self) -> bool {
        self.setting.has_body()
    }

    fn rewrite(&self, text: Text, body: impl FnOnce(Url<'_>, &mut dyn Sink) -> Answer) -> Option<Text> {
        let (url, mut buffer) = (Url::new(text.get().as_bytes()), Buffer::default());
        match body(url, &mut buffer) {
            answer @ Answer::Built(_) => self.allocate(buffer.read(url, answer).unwrap()),
            _ => Some(text),
        }
    }

    fn store(&self, bytes: &[u8]) -> Option<Text> {
        self.allocate(bytes)
    }

    fn now(&self) -> Duration {
        Duration::from_secs(1)
    }

    fn status(&self) -> u16 {
        self.status.get()
    }

    fn location(&self) -> Option<&'a [u8]> {
        Some(self.location.get().as_bytes())
    }

    fn sets_cookie(&self) -> bool {
        self.sets_cookie.get()
    }

    fn note(&self, note: Note) {
        self.notes.borrow_mut().push(note);
    }
}

impl<'a> Client<'a> for Fake<'_> {
    fn restarts(&self) -> u32 {
        self.count.get()
    }

    fn set_restarts(&self, restarts: u32) {
        if self.setting.can_count() {
            self.count.set(restarts);
        }
    }

    fn can_set_restarts(&self) -> bool {
        self.setting.can_count()
    }

    fn has_spare_restart(&self) -> bool {
        self.setting.most() > if self.has_stash() { self.count.get() } else { 0 }
    }

    fn has_stash(&self) -> bool {
        self.setting.way == Way::Stash
    }

    fn has_stale_object(&self) -> bool {
        self.has_stale_object.get()
    }

    fn is_under_label(&self) -> bool {
        self.setting.way == Way::Label
    }

    fn is_included(&self) -> bool {
        self.setting.way == Way::Esi
    }

    fn has_unread_body(&self) -> bool {
        self.setting.way == Way::Body && !self.has_read_body.get()
    }

    fn says_regex(&self) -> bool {
        self.setting.way == Way::Regex
    }

    fn is_favoured(&self) -> bool {
        false
    }

    fn always_misses(&self) -> bool {
        self.always_misses.get()
    }

    fn set_always_miss(&self) {
        self.always_misses.set(true);
    }

    fn is_stale(&self) -> bool {
        self.is_stale.get()
    }

    fn is_hit_for_miss(&self) -> bool {
        self.is_hit_for_miss.get()
    }

    fn is_stored(&self) -> bool {
        self.is_stored.get()
    }

    fn save_headers(&self) -> Option<&'a [Text]> {
        self.allocate(b"headers").map(|_| &[][..])
    }

    fn restore_headers(&self, _: &[Text]) {}

    fn delivery(&self) -> Delivery<'a> {
        Delivery { header: self.header.get(), fetched_at: self.now(), until: None }
    }

    fn response_headers(&self) -> Vec<&'a [u8]> {
        Vec::new()
    }

    fn change_response(&self, _: &[&[u8]], added: &[Text]) {
        added[0].get().strip_prefix("Location: ").inspect(|location| self.location.set(location));
    }

    fn reply(&self) -> Reply<Text> {
        Reply { status: self.status.get(), reason: Some(Text::new("Reason")) }
    }

    fn add_newline_to_body(&self) {
        self.story.borrow_mut().push("newline");
    }

    fn set_reply(&self, reply: Reply<Text>) {
        self.status.set(reply.status);
        reply.reason.map(Text::get);
    }
}

impl Backend<'_> for Fake<'_> {
    type Settings = u32;

    fn is_pass(&self) -> bool {
        false
    }

    fn prepare_retry(&self) -> Option<u32> {
        (self.setting.most() > 0 && self.setting.can_count()).then(|| self.count.replace(0))
    }

    fn restore(&self, retries: u32) {
        self.count.set(retries);
    }

    fn set_hit_for_miss(&self, is_hit_for_miss: bool) {
        self.is_hit_for_miss.set(is_hit_for_miss);
    }

    fn made_at(&self) -> Duration {
        self.now()
    }
}
