import * as z from 'zod'
import { LIMITS } from '../base/limits.js'
import { route } from './route.js'

const { strictObject: object, string, boolean, number } = z

export const UPKEEP_ROUTES = {
  log: route({
    input: object({ name: string().optional(), limit: number().optional(), all: boolean().optional() }),
    run: ({ node, input }) => node.log(input),
  }),
  doctor: route({ input: object({}), run: ({ node }) => node.doctor() }),
  backup: route({
    input: object({ file: string() }),
    parts: { passphrase: LIMITS.passphraseBytes },
    run: ({ node, input, need }) => node.backup(input.file, need('passphrase')),
  }),
  clock: route({
    input: object({ accept: boolean().optional() }),
    run: ({ node, input }) => node.clock(input),
  }),
  hold: route({ input: object({}), run: ({ runtime }) => ({ held: runtime.components.recoveryGate.isOn }) }),
}
