/* All that the include needs of Varnish beyond what a filter does. If this does not compile, the module is built
 * without the include. The build script puts cache.h first, and defines a macro for each difference between releases. */

#include "vcl.h"
#include "vrt_obj.h"

#define IS(expression, type) _Static_assert(__builtin_types_compatible_p(__typeof__(expression), type), #expression)
#define HAS(expression) _Static_assert(sizeof(expression) > 0, #expression)
#define CONTEXT const struct vrt_ctx *
#define GETS(name, type) IS(VRT_r_##name, type(CONTEXT))
#define SETS(name, type) IS(VRT_l_##name, void(CONTEXT, type))

extern struct vrt_ctx ctx;

_Static_assert(sizeof ctx.req->restarts == sizeof(unsigned) && sizeof ctx.bo->retries == sizeof(unsigned), "counts");
IS(ctx.req->http, struct http *);
IS(ctx.req->http0, struct http *);
IS(ctx.req->stale_oc, struct objcore *);
IS(ctx.bo->bereq, struct http *);
IS(ctx.bo->bereq0, struct http *);
IS(ctx.bo->connect_timeout, double);
IS(ctx.bo->first_byte_timeout, double);
IS(ctx.bo->between_bytes_timeout, double);
IS(ctx.bo->fetch_objcore->flags, uint8_t);
IS(ctx.http_req_top->nhd, uint16_t);
IS(ctx.http_resp->hd->b, const char *);
_Static_assert((OC_F_BUSY | OC_F_HFM) < 256 && OBJCORE_MAGIC && HTTP_MAGIC && HTTP_HDR_REASON < HTTP_HDR_FIRST, "flags");

#ifdef has_body_status_struct
HAS(ctx.req->req_body_status == BS_NONE || BS_LENGTH == BS_CHUNKED || BS_EOF);
#else
HAS(ctx.req->req_body_status == REQ_BODY_NONE || REQ_BODY_WITH_LEN == REQ_BODY_WITHOUT_LEN);
#endif
#ifdef has_first_vcl
IS(ctx.req->top->topreq, struct req *);
IS(ctx.req->top->vcl0, struct vcl *);
#else
IS(ctx.req->top, struct req *);
#endif
#ifndef has_own_max_restarts
HAS(cache_param->max_restarts);
#endif
#ifndef has_own_max_retries
HAS(cache_param->max_retries);
#endif
#ifndef has_handled
IS(*ctx.handling, unsigned);
#endif
#ifdef has_rollback_of_message
IS(VRT_Rollback, void(CONTEXT, struct http *));
#else
IS(VRT_Rollback, void(CONTEXT));
#endif

IS(VRT_handling, void(CONTEXT, unsigned));
IS(VRT_synth, void(CONTEXT, VCL_INT, VCL_STRING));
IS(http_SetHeader, void(struct http *, const char *));
HAS(&http_SetH && &http_GetHdr && &http_Unset);
GETS(req_restarts, VCL_INT);
GETS(req_method, VCL_STRING);
GETS(req_is_hitmiss, VCL_BOOL);
GETS(req_hash_always_miss, VCL_BOOL);
SETS(req_hash_always_miss, VCL_BOOL);
GETS(bereq_retries, VCL_INT);
GETS(bereq_uncacheable, VCL_BOOL);
SETS(bereq_first_byte_timeout, VCL_DURATION);
GETS(obj_status, VCL_INT);
GETS(obj_ttl, VCL_DURATION);
GETS(obj_age, VCL_DURATION);
GETS(obj_uncacheable, VCL_BOOL);
GETS(resp_reason, VCL_STRING);
SETS(resp_status, VCL_INT);
