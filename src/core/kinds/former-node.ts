// How a member says that a node key is no longer theirs, as after a restore. It is a ban on an invitation that
// does not exist, because a ban reaches even a node that its peers refuse, and can never be replaced.
import type { KeyId } from '../keys.js'
import { hashOf } from './hash.js'

const PREFIX = hashOf('former-node', []).slice(0, 32)

export const formerNode = (nodeKey: KeyId): { invitation: string } => ({
  invitation: PREFIX + hashOf('former-node', [nodeKey]).slice(32),
})

export const isFormerNode = ({ invitation }: { readonly invitation?: string | undefined }): boolean =>
  invitation?.startsWith(PREFIX) === true
