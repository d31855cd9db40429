//! What only the include asks of Varnish. It is left out where `build/insides.c` does not compile.

mod flow;
mod layout;
mod request;
mod response;

pub(crate) use flow::{FetchSettings, Return};
pub(crate) use response::Resp;
