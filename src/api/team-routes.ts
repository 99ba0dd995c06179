import * as z from 'zod'
import { LIMITS } from '../base/limits.js'
import { parseDuration } from '../base/time.js'
import { parseUse } from '../modules/names/index.js'
import type { OutputFormat } from '../node/index.js'
import { route } from './route.js'

const { strictObject: object, string, boolean, array, number, record } = z
const text = string().optional()
const texts = array(string()).optional()
const flag = boolean().optional()
const nothing = object({})
const step = object({ dryRun: flag, expect: text })
const named = step.extend({ name: string() })
const amendment = { quorum: number().optional(), undoBans: flag }
/** A step may be signed by a seat's spare, sent as a raw part, in place of the identity. */
const signed = { signs: true, parts: { recovery: LIMITS.spareFileBytes } }
const withKeys = { signs: true, parts: { ...signed.parts, keys: LIMITS.keyFileBytes } }

export const TEAM_ROUTES = {
  invite: route({
    input: object({
      name: string(),
      roles: texts,
      expires: text,
      accessExpires: text,
      uses: number().optional(),
      via: text,
    }),
    signs: true,
    run: ({ node, input }) => node.invite(input.name, input),
  }),
  join: route({
    input: object({ reanchor: flag }),
    signs: true,
    parts: { token: LIMITS.tokenBytes },
    run: ({ node, input, need }) => node.join(need('token'), input),
  }),
  resume: route({ input: nothing, run: ({ node }) => node.resume().then(() => ({ held: false })) }),

  'team-create': route({
    input: object({ name: string(), recoveryDir: text }),
    signs: true,
    run: ({ node, input }) => node.team.create(input.name, input),
  }),
  'team-add': route({
    ...withKeys,
    input: named.extend({
      roles: texts,
      expires: text,
      options: text,
      uses: texts,
      hostnames: texts,
      source: text,
    }),
    run: ({ node, input, parts: { keys, recovery } }) =>
      node.team.add(input.name, { ...input, uses: input.uses?.map(parseUse), keys, recovery }),
  }),
  'team-import': route({
    ...withKeys,
    input: step.extend({ role: string(), names: record(string(), string()).optional(), source: text }),
    run: ({ node, input, need, parts: { recovery } }) =>
      node.team.import(need('keys'), { ...input, recovery }),
  }),
  'team-remove': route({
    ...signed,
    input: named.extend({ role: text, key: text, keepInvitation: flag, wait: text }),
    run: ({ node, input, parts: { recovery } }) =>
      node.team.remove(input.name, {
        ...input,
        recovery,
        waitMs: input.wait === undefined ? undefined : parseDuration(input.wait),
      }),
  }),
  'team-admin-add': route({
    ...signed,
    input: named.extend({ quorum: amendment.quorum }),
    run: ({ node, input, parts: { recovery } }) => node.team.addAdmin(input.name, { ...input, recovery }),
  }),
  'team-admin-remove': route({
    ...signed,
    input: named.extend(amendment),
    run: ({ node, input, parts: { recovery } }) => node.team.removeAdmin(input.name, { ...input, recovery }),
  }),
  'team-quorum': route({
    ...signed,
    input: step.extend({ quorum: number() }),
    run: ({ node, input, parts: { recovery } }) => node.team.setQuorum(input.quorum, { ...input, recovery }),
  }),
  'team-spare': route({
    ...signed,
    input: step.extend({ file: string() }),
    run: ({ node, input, parts: { recovery } }) => node.team.spare(input.file, { ...input, recovery }),
  }),
  'team-recover': route({
    ...signed,
    input: step.extend({ ...amendment, connect: texts }),
    run: ({ node, input, need }) => node.team.recover(need('recovery'), input),
  }),
  'team-heal': route({
    ...signed,
    input: step,
    run: ({ node, input, parts: { recovery } }) => node.team.heal({ ...input, recovery }),
  }),
  'team-leave': route({ signs: true, input: step, run: ({ node, input }) => node.team.leave(input) }),
  'team-approve': route({
    ...signed,
    input: step.extend({ what: string() }),
    run: ({ node, input, parts: { recovery } }) => node.team.approve(input.what, { ...input, recovery }),
  }),
  'team-pending': route({ input: nothing, run: ({ node }) => node.team.pending() }),
  'team-why': route({
    input: object({ name: string() }),
    run: ({ node, input }) => node.team.why(input.name),
  }),
  'team-status': route({ input: nothing, run: ({ node }) => node.team.status() }),
  'team-if-revoked': route({
    input: object({ key: text }),
    run: ({ node, input }) => node.team.ifRevoked(input.key),
  }),

  'output-add': route({
    input: object({ format: string(), path: string(), role: text, options: text, adopt: flag, dryRun: flag }),
    run: ({ node, input }) => node.outputs.add(input.format as OutputFormat, input.path, input),
  }),
  'output-remove': route({
    input: object({ path: string() }),
    run: ({ node, input }) => node.outputs.remove(input.path),
  }),
  'output-list': route({ input: nothing, run: ({ node }) => node.outputs.list() }),
}
