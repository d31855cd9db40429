# The interface of the Varnish whose headers are installed, such as 15.0.
%global vrt %(printf '#include "vdef.h"\\n#include "vrt.h"\\nVRT_MAJOR_VERSION.VRT_MINOR_VERSION' | cpp -P $(pkg-config --cflags varnishapi) 2>/dev/null | tail -n 1 | tr -d 'U ')
%global vmoddir %(pkg-config --variable=vmoddir varnishapi)
%global vcldir %(pkg-config --variable=vcldir varnishapi)
%global debug_package %{nil}

Name:           vmod-querystring
# libvmod-querystring's package has this name too, at a higher version.
Epoch:          1
Version:        0.1.0
Release:        1%{?dist}
Summary:        Varnish module that gives every spelling of a URL one cache key
License:        BSD-2-Clause
Source0:        %{name}-%{version}.tar.gz

BuildRequires:  cargo >= 1.89
BuildRequires:  clang-devel
BuildRequires:  gcc
BuildRequires:  make
BuildRequires:  pkgconfig(libpcre2-8)
BuildRequires:  pkgconfig(varnishapi)
BuildRequires:  python3
BuildRequires:  varnish
Requires:       varnishd(vrt)%{?_isa} = %{vrt}

%description
It filters and sorts query strings, and loads VCL that was written for
libvmod-querystring. The querystring command gives the same keys outside
Varnish, and reports what a filter would gain on an access log. A C library
gives those keys to nginx, Traffic Server and other programs.

%prep
%autosetup

%build
# Without a network, put the output of `cargo vendor` in the sources.
make

%install
make install DESTDIR=%{buildroot} PREFIX=%{_prefix} LIBDIR=%{_libdir}
install -D -m 644 -t %{buildroot}%{_datadir}/licenses/%{name} LICENSE
tools/crate-licences.sh >%{buildroot}%{_datadir}/licenses/%{name}/crate-licences

%files
%license %{_datadir}/licenses/%{name}
%doc README.md docs examples
%{vmoddir}/libvmod_querystring.so
%{vcldir}/querystring.vcl
%{_bindir}/querystring
%{_libdir}/libquerystring.so*
%{_libdir}/pkgconfig/querystring.pc
%{_includedir}/querystring.h
%{_datadir}/lua/5.1/querystring.lua
%{_mandir}/man1/querystring.1*
%{_mandir}/man3/vmod_querystring.3*
%{_datadir}/bash-completion/completions/querystring
%{_datadir}/fish/vendor_completions.d/querystring.fish
%{_datadir}/zsh/*/_querystring
