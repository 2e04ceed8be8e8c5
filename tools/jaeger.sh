#!/usr/bin/env bash
# Installs and starts a Jaeger on loopback. See usage below.
set -euo pipefail

tools=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
cache=${XDG_CACHE_HOME:-$HOME/.cache}/relays
[[ $cache == /* ]] || cache=$PWD/$cache
version=$(awk '$1 == "github.com/jaegertracing/jaeger" { print $2 }' "$tools/go.mod")
binary=$cache/jaeger-$version
# Jaeger's Go module lacks the web UI. conda-forge's Jaeger has it, but is too old for OTLP.
ui_version=1.31.0
ui=$cache/jaeger-ui-$ui_version

usage() {
	cat <<USAGE
Usage: tools/jaeger.sh [install | serve] [--ui-port N] [--otlp-port N] [--verbose]

Installs Jaeger if need be, then runs it on 127.0.0.1 until Ctrl-C. Traces are kept in memory.

  install        only install, into $cache
  serve          only run; the exit status is 3 if Jaeger is not installed
  --ui-port N    the web UI and the query API (default 16686)
  --otlp-port N  OTLP/HTTP (default 4318)
  --verbose      show Jaeger's whole log, which names the port that it chose for a port 0

Installing needs Go. The web UI also needs micromamba and curl; without them Jaeger runs with its API alone.
USAGE
}

say() { echo "jaeger.sh: $*" >&2; }

die() {
	say "$2"
	exit "$1"
}

build() {
	command -v go >/dev/null || die 1 "building Jaeger needs Go, and go is not on PATH"
	say "building Jaeger $version, once; this takes a few minutes"
	# Optimising only the standard library saves much of the build's time.
	CGO_ENABLED=0 GOWORK=off go build -C "$tools" -buildvcs=false -o "$1/jaeger" \
		-gcflags='all=-N -l -dwarf=false' -gcflags='std=' -ldflags='-s -w' \
		github.com/jaegertracing/jaeger/cmd/jaeger
	mv "$1/jaeger" "$binary"
}

# copy_assets URL DIR PATH copies the directory PATH of a running Jaeger, which lists NAME.gz and serves NAME.
copy_assets() {
	local listing name
	listing=$(get "$1/$3") && mkdir -p "$2/$3" || return
	while read -r name; do
		case $name in
		*/) copy_assets "$1" "$2" "$3$name" || return ;;
		*.map.gz) ;;
		*) get -o "$2/$3${name%.gz}" "$1/$3${name%.gz}" || return ;;
		esac
	done < <(sed -n 's/^<a href="\([^"]*\)".*/\1/p' <<<"$listing")
}

get() { curl -fsS --noproxy '*' --max-time 60 "$@"; }

# The UI is embedded in the old binary, so that runs for a moment to hand it over.
fetch_ui() {
	local port='' tries
	say "installing Jaeger's web UI $ui_version"
	micromamba create -q -y -p "$1/env" --override-channels -c conda-forge --no-deps \
		"jaeger-query=$ui_version" >&2 || return
	: >"$1/log"
	# It wants two ports that differ in spelling; both mean any free one.
	env -i SPAN_STORAGE_TYPE=memory JAEGER_DISABLED=true "$1/env/bin/jaeger-query" \
		--query.http-server.host-port=127.0.0.1:0 --query.grpc-server.host-port=127.0.0.1:00 \
		--admin.http.host-port=127.0.0.1:0 >"$1/log" 2>&1 &
	donor=$!
	for ((tries = 0; tries < 300; tries++)); do
		port=$(sed -n 's/.*"Starting HTTP server","port":\([0-9]*\),.*/\1/p' "$1/log")
		if [[ -n $port ]] || ! kill -0 "$donor" 2>/dev/null; then break; fi
		sleep 0.1
	done
	if [[ -z $port ]]; then
		tail -n 3 "$1/log" >&2
		return 1
	fi
	copy_assets "http://127.0.0.1:$port" "$1/${ui##*/}" static/ &&
		get -o "$1/${ui##*/}/index.html" "http://127.0.0.1:$port/" &&
		{ [[ -d $ui ]] || mv "$1/${ui##*/}" "$cache"; }
}

clean_up() {
	if [[ -n $donor ]]; then
		kill "$donor" 2>/dev/null || true
		wait "$donor" 2>/dev/null || true
	fi
	rm -rf "$work"
}

# Each part is moved into the cache when it is whole, so an interrupted install leaves nothing broken.
install() (
	if [[ -x $binary && -d $ui ]]; then exit; fi
	mkdir -p "$cache"
	donor='' work=$(mktemp -d "$cache/install.XXXXXX")
	trap clean_up EXIT
	[[ -x $binary ]] || build "$work"
	if [[ -d $ui ]]; then exit; fi
	for program in micromamba curl; do
		command -v $program >/dev/null ||
			die 0 "no web UI: it needs $program, which is not on PATH. OTLP and the query API work without it."
	done
	fetch_ui "$work" || say "no web UI: installing it failed. OTLP and the query API work without it."
)

serve() {
	[[ -x $binary ]] || die 3 "Jaeger is not installed: run tools/jaeger.sh install"
	local page="web UI"
	[[ -d $ui ]] || ui='' page="query API (no web UI)"
	say "starting Jaeger: $page at http://127.0.0.1:$ui_port, OTLP/HTTP at http://127.0.0.1:$otlp_port"
	# With exec, whoever started this script can stop Jaeger by the same pid.
	RELAYS_JAEGER_UI=$ui RELAYS_JAEGER_UI_PORT=$ui_port RELAYS_JAEGER_OTLP_PORT=$otlp_port RELAYS_JAEGER_LOG=$log \
		exec "$binary" --config "file:$tools/jaeger.yaml"
}

check_port() {
	if [[ ! $2 =~ ^(0|[1-9][0-9]{0,4})$ ]] || (($2 > 65535)); then
		die 2 "$1 needs a port from 0 to 65535, not '$2'"
	fi
}

action=both ui_port=16686 otlp_port=4318 log=error
while (($#)); do
	case $1 in
	install | serve) action=$1 ;;
	--ui-port) ui_port=${2-} && shift ;;
	--otlp-port) otlp_port=${2-} && shift ;;
	--ui-port=*) ui_port=${1#*=} ;;
	--otlp-port=*) otlp_port=${1#*=} ;;
	--verbose) log=info ;;
	-h | --help) usage && exit ;;
	*) die 2 "unknown argument '$1'; see --help" ;;
	esac
	shift || true
done
check_port --ui-port "$ui_port"
check_port --otlp-port "$otlp_port"
((ui_port == 0 || ui_port != otlp_port)) || die 2 "--ui-port and --otlp-port must differ"

[[ $action == serve ]] || install
[[ $action == install ]] || serve
