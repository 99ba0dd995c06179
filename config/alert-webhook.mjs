// An example for the setting alert_command. It posts each alert's sentence to a chat's webhook, as {"text": "…"}.
// Its one argument is a file that holds the webhook's URL. That is a secret, and arguments can be seen by every user.
import { readFile } from 'node:fs/promises'
import { json } from 'node:stream/consumers'

const alert = await json(process.stdin)
const url = (await readFile(process.argv[2], 'utf8')).trim()
const answer = await fetch(url, {
  method: 'POST',
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify({ text: `${alert.team}: ${alert.text}` }),
}).catch(() => undefined)

if (!answer?.ok) {
  // This goes into the daemon's log, so it leaves the URL out.
  console.error(answer ? `the webhook answered ${answer.status}` : 'the webhook could not be reached')
  process.exitCode = 1
}
