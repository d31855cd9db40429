-- /etc/trafficserver/key.lua: makes the key the request's URL, before remap.config sees it.

local policy = require("querystring").load("/etc/varnish/policy.vcl")

local invalidates = { POST = true, PUT = true, DELETE = true }

---@param request table
---@param is_key boolean
---@return boolean
local function is_cached(request, is_key)
    local method, header = request.get_method(), request.header
    local is_personal = header["Cookie"] or header["Authorization"]
    local has_body = header["Transfer-Encoding"] or (header["Content-Length"] or "0") ~= "0"
    -- Varnish asks for another spelling only where the key will not do, as when the origin redirects it.
    local must_stay = (header["X-Varnish"] or header["X-Vinyl"]) and not is_key
    return method == "PURGE" or (method == "GET" or method == "HEAD") and not (is_personal or has_body or must_stay)
end

---@return integer
function do_global_read_request()
    local request = ts.client_request
    -- get_uri() would cut a long path short.
    local url = request.get_url()
    local key, cause = policy:key(nil, url)
    if cause then
        ts.error("querystring: " .. cause)
    end
    if key and invalidates[request.get_method()] then
        -- It goes on as it was sent, and removes the page of its key.
        ts.http.set_cache_url(key)
    elseif not key or not is_cached(request, key == url) then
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
