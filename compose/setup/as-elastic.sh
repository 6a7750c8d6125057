# shellcheck shell=bash

# POSTs to a URL as Elasticsearch's superuser, and prints the answer. Further arguments go to curl.
# A server that has just started may refuse for a while, so any failure is tried again.
post_as_elastic() {
  local url=$1 answer
  shift
  # The password comes through a pipe, so that no list of processes shows it.
  if ! answer=$(curl --silent --show-error --fail-with-body --noproxy '*' --max-time 60 \
    --retry "${RETRIES:-40}" --retry-delay 3 --retry-all-errors \
    --config <(printf 'user = "elastic:%s"\n' "$(<"$SECRETS/elastic")") "$@" "$url"); then
    echo "$url has failed: $answer" >&2
    return 1
  fi
  echo "$answer"
}
