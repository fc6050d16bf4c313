# Resumable, logged stages for the installers. Source it, then call open_workshop.

say() { printf 'elastoscope: %s\n' "$*" >&2; }
die() { say "$*"; exit 1; }
elapsed() { printf '%d:%02d' $((SECONDS / 60)) $((SECONDS % 60)); }

# open_workshop FOLDER: take the folder's lock. The kernel drops it when its holders die, so it is never stale.
open_workshop() {
  workshop=$1
  log=$workshop/install.log
  mkdir -p "$workshop/done"
  exec 9>"$workshop/lock"
  if ! flock -n 9; then
    say "another set-up is working in $workshop; waiting for it"
    flock 9
  fi
}

# stage STAMP TITLE COMMAND...: run the command unless it once finished under that stamp.
stage() {
  local stamp=$workshop/done/$1 title=$2 status
  shift 2
  [ -e "$stamp" ] && return
  say "[$(elapsed)] $title"
  printf '\n=== %s (%s)\n' "$title" "$(date)" >>"$log"
  # Bash ignores -e inside a tested command, so the status is read afterwards.
  set +e
  (set -e; "$@") 2>&1 </dev/null | tee -a "$log" | show_clock
  status=${PIPESTATUS[0]}
  set -e
  if [ "$status" -ne 0 ]; then
    tail -n 20 "$log" >&2
    die "'$title' failed. The whole log is $log; the same command continues from this stage."
  fi
  touch "$stamp"
}

# Swallow a stage's output; on a terminal, keep a clock running until it ends.
show_clock() {
  [ -t 2 ] || { cat >/dev/null; return; }
  while read -r -t 1 _ || [ $? -gt 128 ]; do printf '\r  %s elapsed ' "$(elapsed)" >&2; done
  printf '\r\033[K' >&2
}
