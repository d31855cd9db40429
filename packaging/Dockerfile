# Adds the module and its include to an official Debian-based Varnish image. In a clone:
#   docker build -f packaging/Dockerfile --build-arg IMAGE=varnish:8.0 .
ARG IMAGE=varnish:latest

FROM $IMAGE AS build
USER root
COPY --from=rust:1-slim /usr/local/cargo /usr/local/cargo
COPY --from=rust:1-slim /usr/local/rustup /usr/local/rustup
ENV CARGO_HOME=/usr/local/cargo RUSTUP_HOME=/usr/local/rustup PATH=/usr/local/cargo/bin:$PATH
COPY . /src
RUN apt-get update && apt-get install -y --no-install-recommends make ca-certificates
# Programs find a library in /usr/lib with no run of ldconfig.
RUN make -C /src && make -C /src install DESTDIR=/built LIBDIR=/usr/lib

# Some images hold libvmod-querystring, whose file has the same name. An upgrade of its package must not replace ours.
FROM $IMAGE AS purged
USER root
RUN dpkg --purge vmod-querystring

# Copying needs no root, so the image keeps its own user.
FROM $IMAGE
COPY --from=purged /var/lib/dpkg/status /var/lib/dpkg/status
COPY --from=build /built/usr /usr
