//! What `querystring.vcl` does to a request. It does no I/O, and knows Varnish only through the traits in `task.rs`.
//!
//! # The rule
//!
//! **Whatever is fetched is fetched under the URL exactly as the site's rules made it.** The include only chooses which
//! URL those rules start with: the one that was sent, or its key.
//!
//! # Words
//!
//! | Word | Meaning |
//! |---|---|
//! | site | The operator's own VCL, below the include |
//! | site's URL | `req.url` as the site's `vcl_recv` left it |
//! | key | What the route's filter makes of a URL. A `No-Vary-Search` rule reduces it further, to its *plain form*. |
//! | round | One run of the site's VCL from `vcl_recv`, with the site's own restarts |
//! | replay | To roll the request back and start a new round, as if it had just come in |
//! | shortcut | Serving a fresh hit on the key with no replay |
//! | waypoint | A lookup from which the site restarted in the first round, such as one for a user context |
//!
//! # Roles
//!
//! In each round the request has one role, and each role has its file. No arrow leads back, so every request ends.
//!
//! ```text
//!                 the key must be fetched              the site takes the key another way
//!   First ────────────────────────────────► ForKey ─────────────────────────────────────► AsSent
//!     │                                                                                     ▲
//!     ├────────── a redirect may loop, or the site passes after the shortcut ───────────────┘
//!     │
//!     └────────── the site purges, bans or refreshes ───► Invalidation: as sent, then for the key
//! ```
//!
//! `visit.rs` dispatches each subroutine. `lookup.rs` and `answer.rs` hold what the roles share, and ask the role where
//! they differ. Most requests have no query and need none of this: see `stateless.rs`. A fetch is a task of its own,
//! with the small machine in `fetch.rs`.
//!
//! This is the module's own interface. It may change in any release.

mod account;
mod answer;
mod detour;
mod fetch;
mod first;
mod for_key;
mod invalidation;
mod invalidation_plan;
mod keys;
mod limits;
mod lookup;
mod redirect;
mod role;
mod state;
mod stateless;
mod task;
mod visit;

pub use account::Account;
pub use fetch::{Fetch, FetchEvent, FetchNext};
pub use redirect::Sequel;
pub use state::{Event, Next, Replay, Visit};
pub use task::{Backend, Client, Head, Missed, Note, Reply, Round, Tally, Task, Text};
