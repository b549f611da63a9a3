// Helpers for tests that look into a program while it runs.
#pragma once

#include "support/process.hpp"

class Running : public Process {
 protected:
  // Runs the actions once the job has printed a line. They have its id in $job, and its input on
  // descriptor 3. `grow N` sends it a line and puts its reply in $answer, and `eventually COMMAND`
  // repeats a command until it succeeds. `serve ARGS` starts `pagefam metrics` at the address
  // $place, and `get PATH` prints its whole response.
  static std::string while_running(const std::string& job, const std::string& actions) {
    return "mkfifo in out; " + job +
           " <in >out 2>job.err & job=$!; exec 3>in 4<out; rm in out; "
           "grow() { echo $1 >&3; read -r answer <&4; }; "
           "eventually() { for i in {1..1200}; do eval \"$1\" &>/dev/null && return; sleep 0.05; "
           "done; eval \"$1\"; }; "
           "serve() { rm -f served; pagefam metrics --listen 0 \"$@\" 2>served 3>&- & "
           "trap 'kill -KILL $(jobs -p)' EXIT; eventually 'grep /metrics served'; "
           "place=$(grep -o '127.0.0.1:[0-9]*' served); }; "
           "get() { { printf 'GET %s HTTP/1.0\\r\\n\\r\\n' $1 >&5; cat <&5; } "
           "5<>/dev/tcp/${place/://}; }; "
           "grow 100; ( set -e; " +
           actions + " ); status=$?; exec 3>&-; wait; exit $status";
  }
};
