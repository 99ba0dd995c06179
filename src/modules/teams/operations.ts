import * as z from 'zod'
import { bytes, bytesOrText } from '../../base/arguments.js'
import { LIMITS } from '../../base/limits.js'
import { parseDuration } from '../../base/time.js'
import {
  flag,
  keys,
  milliseconds,
  moment,
  nullMeansAbsent,
  optionalKeys,
  pieces,
  raw,
  source,
  text,
  texts,
  uses,
} from '../../kernel/operations/fields.js'
import { hasCompleteStore, requireOnline, type NodeCondition } from '../../kernel/operations/needs.js'
import { inProcessOnly, operationsOn } from '../../kernel/operations/operation.js'
import type { Author } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import { parseUse } from '../names/index.js'
import type { CatchUp, SshPaths } from '../sync/index.js'
import { asBatch } from './admin/batches.js'
import { withVotesReplaced } from './admin/changed-votes.js'
import { draftCharter, draftHealing } from './admin/chartering.js'
import { withGrantWarnings } from './admin/grant-warnings.js'
import { draftGrants } from './admin/granting.js'
import { draftImport } from './admin/importing.js'
import { memberDevices } from './admin/member-devices.js'
import { parsePattern } from './admin/name-pattern.js'
import { withBansForOldApprovers } from './admin/old-approvers.js'
import { draftRename } from './admin/renaming.js'
import { draftAdminRemoval, draftLeaving, draftNewAdmin, draftPardon } from './admin/seats.js'
import type { Hosts } from './hosts/hosts.js'
import { draftAcknowledgement, draftRetirement } from './hosts/marking.js'
import { inviteHost, type HostInvitingDeps } from './join/host-inviting.js'
import type { Inviting } from './join/inviting.js'
import type { JoinClient } from './join/join-client.js'
import type { Teams } from './teams.js'

export interface TeamDeps extends NodeCondition, HostInvitingDeps {
  readonly ledger: Ledger
  readonly author: Author
  readonly teams: Teams
  readonly teamState: TeamState
  readonly hosts: Hosts
  readonly catchUp: CatchUp
  readonly inviting: Inviting
  readonly online: { readonly joining: JoinClient; readonly ssh: SshPaths } | undefined
}

const operation = operationsOn<TeamDeps>()

/** What every change to the team says of itself. */
const CHANGE = { needs: 'running', permission: 'change-team', signs: true } as const

const preview = { dryRun: flag, expect: text.optional(), reason: text.optional() }
/** A change may be signed by a seat's spare, the contents of whose file are in `recovery`. */
const signing = { ...preview, recovery: raw(nullMeansAbsent(bytes.optional()), LIMITS.spareFileBytes) }
const undoing = { since: moment.optional(), keepBans: nullMeansAbsent(texts.optional()) }
const amendment = { quorum: z.number().optional(), undoBans: flag, ...undoing }
const removal = {
  ...signing,
  name: text,
  role: text.optional(),
  key: text.optional(),
  device: text.optional(),
  keepInvitation: flag,
}
const invitation = {
  name: text,
  roles: texts.optional(),
  expires: moment.optional(),
  accessExpires: moment.optional(),
  uses: z.number().optional(),
  via: text.optional(),
  host: flag,
  replace: flag,
  ephemeral: text.optional(),
  reason: preview.reason,
}

export const TEAM_OPERATIONS = {
  invite: operation({
    ...CHANGE,
    input: { ...invitation, expect: preview.expect },
    run: ({ inviting }, input) => inviting.invite(input.name, input),
  }),
  /** The dry run of `invite`, whose result has no token. */
  'invite-preview': operation({
    needs: 'running',
    permission: 'change-team',
    input: invitation,
    run: ({ inviting }, input) => inviting.preview(input.name, input),
  }),
  'host-invite': operation({
    ...CHANGE,
    needs: 'network',
    input: {
      name: text,
      key: text.optional(),
      unjoined: flag,
      replace: flag,
      address: text.optional(),
      dryRun: flag,
    },
    run: (deps, input) => inviteHost(deps, requireOnline(deps).ssh, input.name, input),
  }),
  join: operation({
    needs: 'network',
    permission: 'change',
    signs: true,
    input: { token: raw(bytesOrText, LIMITS.tokenBytes), reanchor: flag, connect: text.optional() },
    run: (deps, input) => requireOnline(deps).joining.join(input.token, input),
  }),

  'team-create': operation({
    ...CHANGE,
    input: { name: text, recoveryDir: nullMeansAbsent(text.optional()) },
    run: ({ teams }, input) => teams.create(input.name, input),
  }),
  'team-add': operation({
    ...CHANGE,
    input: {
      ...signing,
      name: text,
      keys: optionalKeys,
      roles: texts.optional(),
      expires: moment.optional(),
      options: text.optional(),
      uses,
      hostnames: nullMeansAbsent(texts.optional()),
      source,
      pieces,
    },
    run: ({ teams, ledger, teamState }, input) => {
      const grant = { ...input, uses: input.uses?.map(parseUse) }
      return teams.step((team, signer) => {
        const draft = withGrantWarnings(
          team,
          teamState.membership.hostList,
          draftGrants(team, ledger.keyring, input.name, grant),
        )
        return withBansForOldApprovers(team, withVotesReplaced(team, signer, draft))
      }, input)
    },
  }),
  'team-import': operation({
    ...CHANGE,
    input: { ...signing, keys, role: text, names: z.record(text, text).optional(), source },
    run: ({ teams, teamState }, input) =>
      teams.step((team, signer) => {
        const draft = withVotesReplaced(team, signer, draftImport(team, input.keys, input))
        return asBatch(team, withGrantWarnings(team, teamState.membership.hostList, draft), 'import')
      }, input),
  }),
  'team-remove': operation({
    ...CHANGE,
    input: { ...removal, waitMs: milliseconds },
    run: ({ teams }, input) => teams.remove(input.name, input),
    request: { ...removal, wait: text.optional() },
    serve: (_deps, { wait, ...request }, { run }) =>
      run({ ...request, waitMs: wait === undefined ? undefined : parseDuration(wait) }),
  }),
  'team-rename': operation({
    ...CHANGE,
    input: { ...signing, from: text, to: text, merge: flag },
    run: ({ teams }, input) => teams.step((team) => draftRename(team, input.from, input.to, input), input),
  }),
  'team-admin-add': operation({
    ...CHANGE,
    input: { ...signing, name: text, quorum: amendment.quorum },
    run: ({ teams }, input) => teams.step((team) => draftNewAdmin(team, input.name, input), input),
  }),
  'team-admin-remove': operation({
    ...CHANGE,
    input: { ...signing, ...amendment, name: text },
    run: ({ teams }, input) => teams.step((team) => draftAdminRemoval(team, input.name, input), input),
  }),
  'team-pardon': operation({
    ...CHANGE,
    input: { ...signing, ...undoing, name: text },
    run: ({ teams }, input) => teams.step((team) => draftPardon(team, input.name, input), input),
  }),
  'team-quorum': operation({
    ...CHANGE,
    input: { ...signing, quorum: z.number() },
    run: ({ teams }, input) => teams.step((team) => draftCharter(team, { quorum: input.quorum }), input),
  }),
  'team-spare': operation({
    ...CHANGE,
    input: { ...signing, file: text },
    run: ({ teams }, input) => teams.replaceSpare(input.file, input),
  }),
  'team-recover': operation({
    ...CHANGE,
    input: {
      ...preview,
      ...amendment,
      recovery: raw(bytes, LIMITS.spareFileBytes),
      connect: nullMeansAbsent(texts.optional()),
    },
    run: ({ teams }, { recovery, ...options }) => teams.recover(recovery, options),
  }),
  'team-heal': operation({
    ...CHANGE,
    input: signing,
    run: ({ teams }, input) => teams.step(draftHealing, input),
  }),
  'team-leave': operation({
    ...CHANGE,
    input: preview,
    run: async ({ teams, author }, input) => {
      author.requireFirstDevice('leave the team')
      return teams.step(draftLeaving, { ...input, withoutSeat: true })
    },
  }),
  'team-approve': operation({
    ...CHANGE,
    input: { ...signing, what: text, others: nullMeansAbsent(texts.optional()) },
    run: ({ teams }, { what, others = [], ...options }) => teams.approve([what, ...others], options),
  }),
  'team-approve-all': operation({
    ...CHANGE,
    input: signing,
    run: ({ teams }, input) => teams.approve('all', input),
  }),
  'team-reject': operation({
    ...CHANGE,
    input: { ...signing, what: text },
    run: ({ teams }, { what, ...options }) => teams.reject(what, options),
  }),

  'host-retire': operation({
    ...CHANGE,
    input: { ...signing, name: text },
    run: ({ teams, teamState }, input) =>
      teams.step((team) => draftRetirement(team, teamState.membership.hostList, input.name), input),
  }),
  'host-acknowledge': operation({
    ...CHANGE,
    input: { ...signing, name: text, source: text },
    run: ({ teams, teamState }, { name, source: what, ...options }) =>
      teams.step((team) => draftAcknowledgement(team, teamState.membership.hostList, name, what), options),
  }),
  'host-list': operation({
    needs: 'running',
    permission: 'read',
    hearsHosts: true,
    input: {},
    run: ({ hosts }) => hosts.list(),
  }),

  'team-pending': operation({
    needs: 'running',
    permission: 'read',
    input: {},
    run: ({ teams }) => teams.pending(),
    serve: async ({ catchUp }, request, { run }) => {
      await catchUp.pull()
      return run(request)
    },
  }),
  'team-waiting': inProcessOnly(
    operation({ needs: 'running', permission: 'read', input: {}, run: ({ teams }) => teams.waiting() }),
  ),
  'team-devices': inProcessOnly(
    operation({
      needs: 'complete-store',
      permission: 'read',
      input: { name: text },
      run: ({ teamState }, { name }) => memberDevices(teamState.require(), name),
    }),
  ),
  'team-removals': inProcessOnly(
    operation({
      needs: 'complete-store',
      permission: 'read',
      input: {},
      run: ({ hosts }) => hosts.openRemovals(),
    }),
  ),
  /** Goes on waiting for the hosts to confirm a removal, and signs nothing. */
  'team-confirmations': inProcessOnly(
    operation({
      needs: 'running',
      permission: 'change-team',
      input: {
        name: text,
        role: removal.role,
        key: removal.key,
        device: removal.device,
        waitMs: milliseconds,
      },
      run: ({ hosts }, { name, ...options }) => hosts.confirmations(parsePattern(name), options),
    }),
  ),
  'team-why': operation({
    needs: 'complete-store',
    permission: 'read',
    input: { name: text },
    run: ({ teams }, { name }) => teams.why(name),
  }),
  /** A damaged node still answers this, since it is how one sees which team and charter the node has kept. */
  'team-status': operation({
    needs: 'running',
    permission: 'read',
    hearsHosts: true,
    input: {},
    run: (deps) => {
      const status = deps.teams.status()
      if (!hasCompleteStore(deps))
        status.warnings.unshift(
          'this node may be missing a removal, so do not rely on these roles; "kith status" says why',
        )
      return status
    },
  }),
  'team-if-revoked': operation({
    needs: 'running',
    permission: 'read',
    input: { key: text.optional() },
    run: ({ teams }, { key }) => teams.ifRevoked(key),
  }),
}
