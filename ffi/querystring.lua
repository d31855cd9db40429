-- The cache keys of vmod-querystring in LuaJIT: for nginx, OpenResty and Traffic Server.

local ffi = require("ffi")

ffi.cdef([[
typedef struct qs_policy qs_policy;
qs_policy *qs_policy_load(const char *path, char *error, size_t error_size);
ptrdiff_t qs_key(const qs_policy *policy, const char *host, size_t host_length,
                 const char *url, size_t url_length, char *key, size_t key_size);
void qs_policy_free(qs_policy *policy);
]])

local library = ffi.load("libquerystring.so.1")

local CAUSES = {
    [-1] = "an argument is wrong",
    [-2] = "the URL or the host holds a NUL byte",
    [-3] = "memory ran out, or a regex used up its budget",
}

-- One Lua state runs one call at a time, so all its policies share this.
local size = 8192
local buffer = ffi.new("char[?]", size)

---@class Policy
---@field private handle ffi.cdata*
local Policy = {}
Policy.__index = Policy

--- The key of a URL, or nil and the cause.
---@param host string? nil takes the host from a URL that has one
---@param url string
---@return string? key
---@return string? cause
function Policy:key(host, url)
    if type(url) ~= "string" or (host ~= nil and type(host) ~= "string") then
        return nil, CAUSES[-1]
    end
    local length = tonumber(library.qs_key(self.handle, host, host and #host or 0, url, #url, buffer, size))
    if length < 0 then
        return nil, CAUSES[length] or "internal error in libquerystring"
    elseif length > size then
        buffer, size = ffi.new("char[?]", length), length
        return self:key(host, url)
    end
    return ffi.string(buffer, length)
end

local querystring = {}

--- Reads a policy's file, or raises an error that names the file, the line and the cause.
---@param path string
---@return Policy
function querystring.load(path)
    assert(type(path) == "string" and not path:find("\0", 1, true), "querystring.load needs a path")
    local handle = library.qs_policy_load(path, buffer, size)
    if handle == nil then
        error(ffi.string(buffer), 0)
    end
    -- A finalizer that is a Lua function keeps the library loaded for as long as it may run.
    local function free(own) library.qs_policy_free(own) end
    return setmetatable({ handle = ffi.gc(handle, free) }, Policy)
end

return querystring
