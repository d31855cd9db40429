# Drop tracking parameters and sort safely. Start with this one.
vcl 4.1;

import querystring;

backend default { .host = "127.0.0.1"; .port = "8080"; }

sub vcl_init {
    # The php order keeps load[]=z&load[]=a and action=view&action=edit as they are.
    new qf = querystring.filter(order = php);
    qf.add_tracking();
}

sub vcl_recv {
    set req.url = qf.apply();
}
