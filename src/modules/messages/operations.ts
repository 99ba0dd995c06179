import type { Draft } from './outbox.js'
import * as z from 'zod'
import { bytes, bytesOrText } from '../../base/arguments.js'
import { LIMITS } from '../../base/limits.js'
import { nullMeansAbsent, raw, text, texts } from '../../kernel/operations/fields.js'
import { hasCompleteStore, type NodeCondition } from '../../kernel/operations/needs.js'
import { inProcessOnly, operationsOn, type Stream } from '../../kernel/operations/operation.js'
import type { Message, OutgoingMessage } from '../../kernel/views.js'
import type { Author } from '../identity/index.js'
import type { Courier } from './courier.js'
import type { Inbox } from './inbox.js'
import type { Outbox } from './outbox.js'
import { openProgramEnvelope, signProgramEnvelope, type ProgramEnvelopeDeps } from './program-envelopes.js'

export interface MessageDeps extends NodeCondition {
  readonly author: Author
  readonly inbox: Inbox
  readonly outbox: Outbox
  readonly online: { readonly courier: Courier } | undefined
}

const operation = operationsOn<MessageDeps & ProgramEnvelopeDeps>()

const body = raw(bytesOrText.optional(), LIMITS.messageBytes)

/** Resolves when the message is in the outbox and, if the recipient is connected, has been tried. */
export async function sendMessage(
  { author, outbox, online }: MessageDeps,
  name: string,
  draft: Draft,
): Promise<OutgoingMessage> {
  author.requireGoodStanding()
  const entries = await outbox.add(name, draft)
  await Promise.all(entries.map(async ([, { to }]) => online?.courier.deliverTo(to)))
  const copies = entries.map((entry) => outbox.describe(entry))
  const best = copies.reduce((one, other) => (other.delivered && !one.delivered ? other : one))
  return copies.length > 1 ? { ...best, copies } : best
}

export const MESSAGE_OPERATIONS = {
  send: operation({
    needs: 'complete-store',
    permission: 'change',
    input: { name: text, text: body, file: nullMeansAbsent(z.object({ name: text, bytes }).optional()) },
    run: (deps, input) => sendMessage(deps, input.name, input),
    request: {
      name: text,
      fileName: text.default('file'),
      text: body,
      file: raw(bytes.optional(), LIMITS.messageBytes),
    },
    serve: (_deps, { fileName, file, ...request }, { run }) =>
      run({ ...request, file: file && { name: fileName, bytes: file } }),
  }),
  'envelope-sign': inProcessOnly(
    operation({
      needs: 'complete-store',
      permission: 'change',
      input: { to: text, payload: bytes },
      run: (deps, { to, payload }) => signProgramEnvelope(deps, to, payload),
    }),
  ),
  'envelope-open': inProcessOnly(
    operation({
      needs: 'complete-store',
      permission: 'change',
      input: { envelope: bytes },
      run: (deps, { envelope }) => openProgramEnvelope(deps, envelope),
    }),
  ),
  outbox: operation({
    needs: 'running',
    permission: 'read-private',
    input: {},
    run: ({ outbox }) => outbox.entries().map((entry) => outbox.describe(entry)),
  }),
  'outbox-cancel': operation({
    needs: 'running',
    permission: 'change',
    input: { ids: texts },
    run: ({ outbox }, { ids }) => outbox.cancel(ids).then(() => ({ ids })),
  }),
  inbox: operation({
    needs: 'running',
    permission: 'read-private',
    signs: true,
    input: {},
    run: async (deps) => {
      const messages = await deps.inbox.list()
      // The messages are still the owner's to read, but their senders are shown by key, as strangers are.
      return hasCompleteStore(deps)
        ? messages
        : messages.map((message): Message => ({ ...message, from: message.key, trusted: false }))
    },
  }),
  'inbox-file': operation({
    needs: 'running',
    permission: 'read-private',
    signs: true,
    input: { id: text },
    run: ({ inbox }, { id }) => inbox.attachment(id),
    streams: 'application/octet-stream',
    serve: async (_deps, request, { run }): Promise<Stream> => [(await run(request)).bytes],
  }),
  'inbox-delete': operation({
    needs: 'running',
    permission: 'change',
    input: { ids: texts },
    run: ({ inbox }, { ids }) => inbox.delete(ids).then(() => ({ ids })),
  }),
}
