import { parseDuration } from '../../base/time.js'
import type { Request } from '../../core/kinds/request.js'
import { requestId } from '../../core/policy/requests.js'
import { parseReason } from '../../core/team/reasons.js'
import { flag, text } from '../../kernel/operations/fields.js'
import type { NodeCondition } from '../../kernel/operations/needs.js'
import { operationsOn } from '../../kernel/operations/operation.js'
import { parseRole } from '../access/index.js'
import type { TeamState } from '../membership/index.js'
import type { CatchUp } from '../sync/index.js'
import { shortId, type TeamChange, type Teams } from '../teams/index.js'
import { draftRequest } from './asking.js'
import { listRequests } from './views.js'

export interface RequestDeps extends NodeCondition {
  readonly teams: Teams
  readonly teamState: TeamState
  readonly catchUp: CatchUp
}

const operation = operationsOn<RequestDeps>()

export const REQUEST_OPERATIONS = {
  'access-request': operation({
    needs: 'running',
    permission: 'change-team',
    signs: true,
    input: { role: text, for: text, reason: text, dryRun: flag, expect: text.optional() },
    async run({ teams, teamState }, input): Promise<TeamChange & { id: string | null }> {
      const { dryRun, expect } = input
      const wanted = {
        role: parseRole(input.role),
        forMs: parseDuration(input.for),
        reason: parseReason(input.reason) ?? '',
      }
      let place: Request['place'] | undefined
      const change = await teams.step(
        (team) => {
          const draft = draftRequest(team, wanted)
          place = draft.contents[0].place
          return draft
        },
        { dryRun, expect, withoutSeat: true },
      )
      const { facts, me } = teamState.require()
      const signed = dryRun
        ? undefined
        : facts.by(me, 'request').find(({ content }) => content.place === place)
      return { id: signed ? shortId(requestId(signed)) : null, ...change }
    },
  }),
  'access-requests': operation({
    needs: 'complete-store',
    permission: 'read',
    input: {},
    run: ({ teamState }) => listRequests(teamState.require()),
    serve: async ({ catchUp }, request, { run }) => {
      await catchUp.pull()
      return run(request)
    },
  }),
}
