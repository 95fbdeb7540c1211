# The hub, the libraries that it links and the system's certificate authorities. See docs/deploying.md.

ARG RUST_IMAGE=rust:1.95-bookworm

FROM ${RUST_IMAGE} AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked --bin postern
# A cluster's node verifies Redis against the system's authorities.
RUN mkdir -p /image/usr/local/bin /image/var/lib /data \
    && mkdir -m 1777 /image/tmp \
    && strip -o /image/usr/local/bin/postern target/release/postern \
    && cp --parents --dereference /etc/ssl/certs/ca-certificates.crt \
        $(ldd target/release/postern | grep -o '/[^ ]*') /image

FROM scratch
COPY --from=build /image /
COPY --from=build --chown=10001:10001 /data /var/lib/postern
# Variables and not flags, so that operator commands find the data directory too.
ENV PATH=/usr/local/bin \
    POSTERN_SERVER__DATA=/var/lib/postern \
    POSTERN_SERVER__LISTEN=0.0.0.0:7030
USER 10001:10001
# Fails the build if a library is missing.
RUN ["postern", "--version"]
VOLUME /var/lib/postern
EXPOSE 7030
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["postern", "health"]
ENTRYPOINT ["postern"]
CMD ["serve"]
