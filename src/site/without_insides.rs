//! Stands for the driver in a Varnish whose insides are unknown. No VCL with a route loads there, so no request has one.

use querystring_engine::include::Account;

use super::policy::{Site, WITHOUT_INSIDES};
use crate::adapter::Text;
use crate::call::Call;

pub(crate) fn hook(_: &Site, _: &Call<'_>) {}

pub(crate) use self::{hook as exempt, hook as ration};

pub(crate) fn explain<'a>(_: &Site, call: &Call<'a>) -> Option<Text<'a>> {
    call.store(Account::without_include().to_string().as_bytes())
}

pub(crate) fn original<'a>(call: &Call<'a>) -> Option<Text<'a>> {
    call.fail(WITHOUT_INSIDES);
    None
}
