//! What `querystring.vcl` does to a request, as two state machines that know nothing of Varnish.
//!
//! A site's rules see the URL as sent, and the object is stored under the key. So before anything is stored, the
//! request is *replayed*: started again as if the visitor had asked for the key. Where that goes any other way, it is
//! replayed as sent and left alone.
//!
//! This is the module's own interface. It may change in any release.

mod account;
mod answer;
mod fetch;
mod invalidation;
mod keys;
mod lookup;
mod redirect;
mod start;
mod states;
mod task;
mod visit;

pub use account::Account;
pub use states::{Event, Fetch, FetchEvent, FetchNext, Next, Replay, Visit};
pub use task::{Backend, Client, Head, Note, Reply, Round, Tally, Task, Text};
