#!/bin/bash
# The entry point of the image. /setup.sh and /wait-for-it.sh come with its base.
set -eu

/setup.sh
export CERTS=/certs WWW=/www DOWNLOADS=/downloads

if [ "$ROLE" = client ]; then
  /wait-for-it.sh sim:57832 -s -t 30
else
  export BIND='[::]:443'
  # The runner gives the server one address of each family, and the client dials either.
  for address in $(hostname --all-ip-addresses); do
    [[ $address == *:* ]] && address="[$address]"
    export PREFERRED_ADDRESSES="${PREFERRED_ADDRESSES:-} $address:4433"
  done
fi

exec node /hushwire/interop/runner/endpoint.js
