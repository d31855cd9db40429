//! The VCL object `querystring.filter`: one filter of its VCL's policy.

use std::ptr::NonNull;

use querystring_engine::Filter;
use querystring_engine::policy::{Handle, Settings};

use crate::adapter::Context;
use crate::call::Call;
use crate::site::Site;

pub struct FilterObject {
    name: Box<str>,
    site: NonNull<Site>,
    /// Its place in the policy.
    pub(crate) place: usize,
    handle: Handle,
}

impl FilterObject {
    /// # Safety
    ///
    /// `site` is that of the VCL which will own the object.
    pub(crate) unsafe fn new(
        call: &Call<'_>,
        site: &Site,
        name: &str,
        settings: Settings,
    ) -> Option<Box<Self>> {
        site.change(call, "a filter can only be created", |draft| {
            let place = draft.create(name, settings);
            Some(Ok(Box::new(Self {
                name: name.into(),
                site: site.into(),
                place,
                handle: draft.handle(place),
            })))
        })
    }

    #[inline]
    pub(crate) fn call<'a>(&'a self, ctx: Context<'a>, name: &'static str) -> Call<'a> {
        Call { ctx, receiver: &self.name, name }
    }

    pub(crate) fn site(&self) -> &Site {
        // SAFETY: the contract of `new`. A site lasts while its VCL can make calls.
        unsafe { self.site.as_ref() }
    }

    /// Runs `body` on the compiled filter. `None` if the call has failed.
    #[inline]
    pub(crate) fn with_filter<T>(&self, call: &Call<'_>, body: impl FnOnce(&Filter) -> T) -> Option<T> {
        // With `body` called in one place, the compiler inlines it.
        let mut draft;
        let filter = if let Some(filter) = self.handle.get() {
            filter
        } else {
            draft = self.site().unfinished(call)?;
            draft.as_mut()?.so_far(self.place)
        };
        Some(body(filter))
    }
}
