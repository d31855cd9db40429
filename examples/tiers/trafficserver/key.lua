-- /etc/trafficserver/key.lua: makes the key the request's URL, before remap.config sees it.

local policy = require("querystring").load("/etc/varnish/policy.vcl")

---@param request table
---@return boolean
local function is_cached(request)
    local method, header = request.get_method(), request.header
    local is_personal = header["Cookie"] or header["Authorization"]
    local has_body = header["Transfer-Encoding"] or (header["Content-Length"] or "0") ~= "0"
    return method == "PURGE" or (method == "GET" or method == "HEAD") and not is_personal and not has_body
end

---@return integer
function do_global_read_request()
    local request = ts.client_request
    -- get_uri() would cut a long path short.
    local url = request.get_url()
    local key, cause
    if is_cached(request) then
        key, cause = policy:key(nil, url)
    end
    if cause then
        ts.error("querystring: " .. cause)
    end
    if not key then
        -- Stored as sent, it would be out of reach of a purge.
        ts.http.config_int_set(TS_LUA_CONFIG_HTTP_CACHE_HTTP, 0)
    elseif key ~= url then
        -- Traffic Server 9 keeps what follows a `;` apart from the path.
        local path, params, query = key:match("^%a+://[^/?]*([^;?]*);?([^?]*)%??(.*)")
        request.set_uri(path)
        request.set_uri_params(params)
        request.set_uri_args(query)
    end
    return 0
end
