std = "luajit"
files["examples/tiers/trafficserver"] = {
    globals = { "do_global_read_request" },
    read_globals = { "ts", "TS_LUA_CONFIG_HTTP_CACHE_HTTP" },
}
