//! Writing the result.

use super::{Call, Params, Part};
use crate::Warning;
use crate::host::Writer;
use crate::text::Text;

impl Call<'_> {
    /// Returns the length of what it wrote to the host's buffer.
    #[inline(always)]
    pub(super) fn join(&mut self, text: &Text<'_>, params: &Params) -> Result<usize, Warning<'static>> {
        let mut writer = Writer::new(self.host.buffer(text.bytes().len() + self.fragment.len()));
        if self.part == Part::Url {
            copy(&mut writer, text, 0, self.url.mark, b'?');
        }
        for param in params.iter() {
            copy(&mut writer, text, param.start(), param.end(), b'&');
        }
        if params.len() > 0 || !self.plan.keep_nameless {
            writer.unwrite();
        }
        if self.part == Part::Url && !self.fragment.is_empty() {
            writer.write(self.fragment);
        }
        writer.finish()
    }
}

#[inline(always)]
fn copy(writer: &mut Writer<'_>, text: &Text<'_>, start: usize, end: usize, separator: u8) {
    if !writer.try_write_short(text.window(start), end - start, separator) {
        writer.write(&text.bytes()[start..end]);
        writer.write(&[separator]);
    }
}
