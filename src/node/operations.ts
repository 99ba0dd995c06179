import type { Box } from '../box/box.js'
import type { AnyOperation } from '../kernel/operations/operation.js'
import { ACCESS_OPERATIONS } from '../modules/access/index.js'
import { DEVICE_OPERATIONS } from '../modules/devices/index.js'
import { IDENTITY_OPERATIONS } from '../modules/identity/index.js'
import { JOURNAL_OPERATIONS } from '../modules/journal/index.js'
import { MESSAGE_OPERATIONS } from '../modules/messages/index.js'
import { NAME_OPERATIONS } from '../modules/names/index.js'
import { Policies, POLICY_OPERATIONS } from '../modules/policy/index.js'
import { REQUEST_OPERATIONS } from '../modules/requests/index.js'
import { BOX_OPERATIONS, VAULT_OPERATIONS } from '../modules/secrets/index.js'
import { Signers, SIGNING_OPERATIONS } from '../modules/signing/index.js'
import { secretsExposedTo, TEAM_SECRET_OPERATIONS } from '../modules/team-secrets/index.js'
import { CatchUp, PEER_OPERATIONS, Peers, REPUTATION_OPERATIONS } from '../modules/sync/index.js'
import { Hosts, Inviting, TEAM_OPERATIONS, Teams } from '../modules/teams/index.js'
import { TRANSFER_OPERATIONS } from '../modules/transfer/index.js'
import { UPKEEP_OPERATIONS } from '../modules/upkeep/index.js'
import { expectedAddresses } from '../net/address.js'
import { WAITING_SOURCES, type Components } from './components.js'
import type { Online } from './online.js'
import { OWN_OPERATIONS } from './own-operations.js'
import type { Runtime } from './runtime.js'

/** Everything that a node can be asked to do. A module's new operation needs no line here. */
export const OPERATIONS = {
  ...OWN_OPERATIONS,
  ...IDENTITY_OPERATIONS,
  ...NAME_OPERATIONS,
  ...DEVICE_OPERATIONS,
  ...SIGNING_OPERATIONS,
  ...PEER_OPERATIONS,
  ...REPUTATION_OPERATIONS,
  ...ACCESS_OPERATIONS,
  ...TEAM_OPERATIONS,
  ...REQUEST_OPERATIONS,
  ...POLICY_OPERATIONS,
  ...JOURNAL_OPERATIONS,
  ...MESSAGE_OPERATIONS,
  ...TEAM_SECRET_OPERATIONS,
  ...VAULT_OPERATIONS,
  ...BOX_OPERATIONS,
  ...TRANSFER_OPERATIONS,
  ...UPKEEP_OPERATIONS,
} satisfies Record<string, NodeOperation>

export type NodeOperation = AnyOperation<OperationDeps>
export type OperationName = keyof typeof OPERATIONS

/** What operations may use. Each module names the members that its own need. */
export interface OperationDeps extends Components {
  readonly runtime: Runtime
  readonly online: Online | undefined
  readonly peers: Peers
  readonly catchUp: CatchUp
  readonly teams: Teams
  readonly policies: Policies
  readonly hosts: Hosts
  readonly signers: Signers
  readonly inviting: Inviting
  /** Where this node listens, or will once its daemon runs. */
  addresses(): string[]
  box(): Box
}

export function operationDepsOf(runtime: Runtime): OperationDeps {
  const { components, online } = runtime
  const { context, home, ledger, author, trust, reputations, book } = components
  const { teamState, steps, introductions, outputs, recoveryGate, identity, nodeKey } = components
  const network = (): Online | undefined => online
  const catchUp = new CatchUp(context, { identity, nodeKey, ledger, book, teamState, network })
  const hosts = new Hosts(context, { ...components, network })
  const addresses = (): string[] => online?.host.addresses ?? expectedAddresses(context.settings)
  const teams = new Teams({
    home,
    ledger,
    author,
    hosts,
    teamState,
    steps,
    outputs,
    deadlines: components.deadlines,
    recoveryGate,
    catchUp,
    sources: WAITING_SOURCES,
    secrets: {
      tend: () => components.secretChores.tend(),
      exposedTo: (name) => secretsExposedTo(components.secretKeeper, name),
    },
    network,
  })
  return {
    ...components,
    runtime,
    online,
    catchUp,
    hosts,
    signers: new Signers(components),
    peers: new Peers({ ledger, trust, reputations, book, network }),
    teams,
    policies: new Policies({ teamState, teams, hosts, catchUp }),
    inviting: new Inviting(context, {
      identity,
      nodeKey,
      ledger,
      author,
      book,
      teamState,
      steps,
      introductions,
      addresses,
      catchUp,
    }),
    addresses,
    box: () => runtime.box(),
  }
}
