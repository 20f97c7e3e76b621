# The image of coordinators, agents and the client. Its context is a folder with what make build writes on Linux:
#
#   docker build -f deploy/Dockerfile -t tierlab bin                  # with BIRD and FRR
#   docker build -f deploy/Dockerfile -t tierlab --target bare bin    # TRP alone; it fetches nothing

# Bookworm's BIRD and FRR are the versions that the manual's figures come from.
ARG DEBIAN=debian:bookworm-slim

FROM scratch AS bare
COPY tierlab routerd /usr/local/bin/
ENTRYPOINT ["/usr/local/bin/tierlab"]

FROM $DEBIAN AS daemons
RUN apt-get update \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends bind9-dnsutils bird2 frr iperf3 iproute2 iputils-ping \
 && rm -rf /var/lib/apt/lists/*
COPY tierlab routerd edged libtierlab-*.so /usr/local/bin/
ENTRYPOINT ["/usr/local/bin/tierlab"]
