#!/bin/sh
# A Gitea on loopback to practise on, with one repository, two labelled issues and a small CI.
# It needs gitea, git and curl, keeps everything in ./practice, and runs until Ctrl-C. PORT chooses the port.
# Its CI runs the test of any pushed branch, outside a sandbox. See `slopd docs local-gitea`.
set -eu
for program in gitea git curl; do
    command -v $program >/dev/null || { echo "$program is not on PATH. Install it first." >&2; exit 2; }
done
top=$PWD/practice port=${PORT:-3000}
url=http://127.0.0.1:$port
[ ! -e "$top" ] || { echo "$top exists. Delete it, or start in another folder." >&2; exit 2; }
mkdir -m 700 "$top" "$top/gitea"
cd "$top"
export HOME="$top/gitea" GITEA_WORK_DIR="$top/gitea" no_proxy=127.0.0.1

cat >app.ini <<SETTINGS
I_AM_BEING_UNSAFE_RUNNING_AS_ROOT = true
[server]
HTTP_ADDR = 127.0.0.1
HTTP_PORT = $port
ROOT_URL = $url/
DISABLE_SSH = true
OFFLINE_MODE = true
[database]
DB_TYPE = sqlite3
SQLITE_JOURNAL_MODE = WAL
SQLITE_TIMEOUT = 30000
[security]
INSTALL_LOCK = true
[service]
DISABLE_REGISTRATION = true
[oauth2]
ENABLED = false
[repository]
ENABLE_PUSH_CREATE_USER = true
DEFAULT_PUSH_CREATE_PRIVATE = false
[indexer]
ISSUE_INDEXER_TYPE = db
[cron.update_checker]
ENABLED = false
SETTINGS
gitea --config "$top/app.ini" web >gitea.log 2>&1 &
server=$!
trap 'kill $server 2>/dev/null' EXIT
trap exit INT TERM HUP
until grep -q 'Starting new Web server' gitea.log && sleep 1 && kill -0 $server 2>/dev/null; do
    kill -0 $server 2>/dev/null || { tail -n 3 gitea.log; echo "Gitea did not start. Try another PORT."; exit 1; } >&2
    sleep 0.2
done

password=$(od -An -N8 -tx1 /dev/urandom | tr -d ' \n')
user() { gitea --config "$top/app.ini" admin user "$@" --username maintainer; }
user create --email maintainer@example.org --password "$password" --must-change-password=false >/dev/null
token=$(user generate-access-token --raw --scopes write:repository,write:issue,read:user | tail -n 1)
post() {
    curl -fsS -o /dev/null -H "Authorization: token $token" -H 'Content-Type: application/json' \
        -d "$2" "$url/api/v1/repos/maintainer/notes/$1"
}

git init -q -b main notes
cat >notes/test.sh <<'TEST'
if found=$(grep -rl FIXME notes 2>/dev/null); then echo "FAIL: $found is unfinished"; exit 1; fi
echo "The notes are finished."
TEST
git -C notes add .
git -C notes -c user.name=maintainer -c user.email=maintainer@example.org commit -qm "Add a test"
git -C notes push -q "http://maintainer:$token@127.0.0.1:$port/maintainer/notes.git" main 2>push.log ||
    { cat push.log >&2; exit 1; }
git -C notes remote add origin "$url/maintainer/notes.git"
post labels '{"name": "slop", "color": "ededed"}'
post issues '{"title": "Write a note", "body": "Any note will do.", "labels": [1]}'
post issues '{"title": "Write an unfinished note", "body": "Leave a FIXME in it.", "labels": [1]}'

# Tests each commit at the tip of a branch once, and posts the result as the status `test`.
ci() {
    bare=$top/gitea/data/gitea-repositories/maintainer/notes.git
    for commit in $(git -C "$bare" for-each-ref --format='%(objectname)' refs/heads); do
        [ ! -e "ci/$commit" ] || continue
        mkdir -p "ci/$commit"
        git -C "$bare" archive "$commit" | tar -x -C "ci/$commit"
        said=$(cd "ci/$commit" && sh test.sh 2>&1) && state=success || state=failure
        said=$(printf %s "$said" | tail -n 1 | tr -cd 'A-Za-z0-9 .,:/_-')
        post "statuses/$commit" "{\"context\": \"test\", \"state\": \"$state\", \"description\": \"$said\"}"
    done
}
ci

cat >env <<VARIABLES
export GITEA_TOKEN=$token SLOPD_HOME="$top/slopd" SLOPD_CYCLE=2s no_proxy="127.0.0.1,\${no_proxy:-}"
VARIABLES
echo "Gitea is ready at $url/maintainer/notes. Sign in as maintainer, with the password $password"
while sleep 1; do ci; done
