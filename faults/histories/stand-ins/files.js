// Stands in for node:fs. See file-promises.js.
import { readFileSync } from 'node:fs'

export * from 'node:fs'

export async function* createReadStream(path) {
  yield readFileSync(path)
}
