#!/bin/sh
# Run a script with the Python that runs DVC, so that its environment need not be activated.
pid=$PPID
for _ in parent grandparent; do # DVC, or a shell between it and us
  if [ -r "/proc/$pid/cmdline" ]; then
    python=$(tr '\0' '\n' <"/proc/$pid/cmdline" | head -n 1)
  else
    python=$(ps -o comm= -p "$pid" 2>/dev/null)
  fi
  case ${python##*/} in
    python*) [ -x "${python%/*}/loiternet" ] && exec "$python" "$@"; break ;;
  esac
  pid=$(ps -o ppid= -p "$pid" 2>/dev/null | tr -d ' ')
done
exec python "$@" # DVC is installed apart from loiternet
