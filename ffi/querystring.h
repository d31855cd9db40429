/* The cache keys of vmod-querystring, with no Varnish. SPDX-License-Identifier: BSD-2-Clause */

#ifndef QUERYSTRING_H
#define QUERYSTRING_H

/* Written by cbindgen from ffi/src/lib.rs. */

#include <stddef.h>

/**
 * A pointer is null where it may not be, or a length is impossible.
 */
#define QS_BAD_ARGUMENT -1

/**
 * The URL or the host holds a NUL byte, which no request can.
 */
#define QS_NUL_BYTE -2

/**
 * Memory ran out, or a regex used up its budget.
 */
#define QS_GAVE_UP -3

/**
 * The library has a fault.
 */
#define QS_INTERNAL_ERROR -4

/**
 * The filters and routes of a VCL file. Any number of threads may share one.
 */
typedef struct qs_policy qs_policy;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * Reads a policy's file. The caller frees the result with `qs_policy_free`.
 *
 * It returns null if Varnish would not load the policy, if only running it could tell what it is, or if it has
 * no route. Then `error` gets the file, the line and the cause, cut to fit `error_size` with its NUL.
 *
 * It needs up to 1 MB of stack, for the deepest regex.
 *
 * # Safety
 *
 * `path` is null or ends with a NUL. `error` is null or has room for `error_size` bytes.
 */
struct qs_policy *qs_policy_load(const char *path,
                                 char *error,
                                 size_t error_size);

/**
 * Gives the key of `url` on `host`, as `querystring.key()` does in VCL.
 *
 * It returns the key's length, and writes the key, with no NUL, only if that is at most `key_size`. A key can be
 * longer than its URL. On failure it returns one of the negative numbers above, and writes nothing.
 *
 * A URL may start with `http://host` or `https://host`. That stays in the key, and is the host if `host_length` is 0.
 *
 * # Safety
 *
 * `policy` is null, or is from `qs_policy_load` and not yet freed. `host`, `url` and `key` each have as many
 * bytes as is said; `host` and `key` may be null if that is 0. `key` may overlap the other two.
 */
ptrdiff_t qs_key(const struct qs_policy *policy,
                 const char *host,
                 size_t host_length,
                 const char *url,
                 size_t url_length,
                 char *key,
                 size_t key_size);

/**
 * Frees a policy. Null is ignored.
 *
 * # Safety
 *
 * `policy` is from `qs_policy_load`, and no call uses it now or later.
 */
void qs_policy_free(struct qs_policy *policy);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* QUERYSTRING_H */
