import * as z from 'zod'
import { bytes } from '../../base/arguments.js'
import { joined, lending } from '../../base/bytes.js'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { quote } from '../../base/text.js'
import { raw, text } from '../../kernel/operations/fields.js'
import { operationsOn, type Stream } from '../../kernel/operations/operation.js'
import { facadeOf } from '../../node/library.js'
import type { Runtime } from '../../node/runtime.js'
import { methodsOf } from './methods.js'
import { pack, unpack, VERSION } from './values.js'

const operation = operationsOn<{ runtime: Runtime }>()

/**
 * Calls a method of the library's node, for `kithd/client`. The other routes are shaped for commands, and some
 * answer otherwise than the method does. The answer is a line of JSON, and then the bytes that it refers to.
 */
export const REMOTE_OPERATIONS = {
  call: operation({
    // The method's own operation says what it needs.
    needs: 'running',
    // It reaches every method, so it takes the highest.
    permission: 'change-team',
    signs: true,
    input: {
      version: z.literal(VERSION, 'the client is of another release; upgrade Kith, and restart the daemon'),
      method: text,
      args: z.array(z.unknown()),
      bytes: raw(bytes.optional(), LIMITS.bundleBytes),
    },
    streams: 'application/octet-stream',
    lends: true,
    run: async ({ runtime }, input): Promise<Stream> => {
      const method = methodsOf(facadeOf(runtime)).get(input.method)
      if (!method) {
        throw new KithError('BAD_USAGE', {
          message: `the daemon has no method ${quote(input.method, 60)}`,
          hint: 'if Kith was upgraded, restart the daemon',
        })
      }
      const warnings: string[] = []
      const args = unpack(input.args, input.bytes ?? new Uint8Array(), (warning) => warnings.push(warning))
      const pieces: Uint8Array[] = []
      const result = pack(await method(...(args as unknown[])), pieces)
      // Copied now, since a result may be a view of the request, which is wiped before the answer is sent.
      const answer = joined([Buffer.from(`${JSON.stringify({ result, warnings })}\n`), ...pieces])
      // These methods leave it to their caller to wipe the values.
      if (input.method.startsWith('secrets.')) for (const piece of pieces) piece.fill(0)
      return lending(answer)
    },
  }),
}
