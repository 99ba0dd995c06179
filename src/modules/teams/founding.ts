// Making a new team.
import { mkdir } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import type { Home } from '../../base/home.js'
import { identityId } from '../../core/keys.js'
import { bodyId } from '../../core/kinds/body-id.js'
import { writeSpare } from '../../store/spare-file.js'
import type { Author } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import { firstCharter } from './admin/chartering.js'
import { withNewSpare } from './spares.js'

interface FoundingDeps {
  readonly home: Home
  readonly ledger: Ledger
  readonly author: Author
  readonly teamState: TeamState
}

/** Makes a team with me as its one admin. The spare's file is written first, so that no team is left without it. */
export function foundTeam(
  { author, ledger, teamState, home }: FoundingDeps,
  name: string,
  recoveryDir: string | undefined,
): Promise<{ id: string; name: string; recoveryFiles: string[] }> {
  return author.change((key) =>
    withNewSpare(async (spare) => {
      author.requireFirstDevice('make a team')
      teamState.requireFreeFor(undefined)
      const seat = {
        name: author.profile?.name ?? 'admin',
        key: identityId(key.publicKey),
        spare: identityId(spare.publicKey),
      }
      const { contents, charter } = firstCharter(name, seat)
      const folder = resolve(recoveryDir ?? home.path)
      const path = join(folder, `spare-${charter.team.slice(0, 8)}.key`)
      await mkdir(folder, { recursive: true, mode: 0o700 })
      await writeSpare(path, { key: spare, team: charter.team, charter: bodyId(charter) })
      await ledger.commit(
        contents.map((content) => author.sign(key, content)),
        'self',
      )
      await teamState.anchorAt(charter.team, bodyId(charter))
      return { id: charter.team, name, recoveryFiles: [path] }
    }),
  )
}
