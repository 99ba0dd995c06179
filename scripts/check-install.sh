#!/usr/bin/env bash
# Installs Kith as users do, outside the checkout: from `npm pack`, and from the last commit by git URL.
# Each time the demo must run, and each library entry must import and have its types.
# Those must compile in a strict project with no skipLibCheck, no browser types and no "types" setting.
# The manual must be there too, with the one source file that it links to.
set -euo pipefail
repo=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

check() {
  mkdir "$work/$1" && cd "$work/$1"
  echo '{ "private": true, "type": "module" }' >package.json
  npm install --loglevel=error --prefer-offline "$2" "@types/node@$(node -p "require('$repo/package.json').devDependencies['@types/node']")"
  node_modules/.bin/kith demo | grep -q 'revoked'
  ls node_modules/kithd/{README.md,docs/glossary.md,src/base/limits.ts} >/dev/null
  cp "$repo/test/support/entries.ts" .
  node "$repo/node_modules/typescript/bin/tsc" --strict --module nodenext --target es2022 --lib es2022 \
    --exactOptionalPropertyTypes --noUncheckedIndexedAccess --verbatimModuleSyntax entries.ts
  node entries.js
  echo "installed from $1: the demo runs, and every entry imports with its types"
}

check pack "$work/$(cd "$repo" && npm pack --silent --ignore-scripts --pack-destination "$work" | tail -n 1)"
check git "git+file://$repo#$(git -C "$repo" rev-parse HEAD)"
