import { lazily } from '../../base/lazily.js'
import { isIdentity } from '../../core/keys.js'
import { remembered } from '../../core/kinds/hash.js'
import type { BlockContent, CoveredKey, LoginFile } from '../access/index.js'
import { grouped, type Causes } from './causes.js'
import type { Explainer } from './differences.js'
import { hashOfKey } from './file-lines.js'
import { happened, type Cause, type Line, type LineId } from './notes.js'
import type { PolicyCauses } from './policy-causes.js'

export interface TeamCauses {
  readonly ofRoles: Causes
  readonly ofPolicy: PolicyCauses
}

const hashOfLogin = remembered(({ sshKey }: CoveredKey) => hashOfKey(sshKey))

/**
 * Says why the lines of a block came and went. `isMeant` tells the lines that Kith would write from those that
 * somebody else has put there. While the file is held there is no `content`, and every change is only found.
 */
export function blockExplainer(
  { how, record }: Pick<LoginFile, 'how' | 'record'>,
  content: BlockContent | undefined,
  causes: TeamCauses | undefined,
  isMeant: (line: LineId) => boolean,
): Explainer {
  const logins = lazily(() => grouped(content?.logins ?? [], hashOfLogin))
  // One key may have a line for each of its roles. A line has its role's options, and then the host's.
  const loginFor = (line: LineId): CoveredKey | undefined =>
    [...logins().get(line.key)]
      .filter(({ name }) => name === line.name)
      .sort(
        (a, b) =>
          Number(line.options.startsWith(b.options)) - Number(line.options.startsWith(a.options)) ||
          b.options.length - a.options.length,
      )[0]
  const rules = record.follows ? causes?.ofPolicy : causes?.ofRoles
  const added: Cause[] = how === 'added' ? [happened('output-added')] : []
  const groundsOf = (login: CoveredKey): Pick<Line, 'role' | 'identity'> => ({
    role: login.role,
    identity: isIdentity(login.key) ? login.key : undefined,
  })
  return {
    gained(line) {
      const login = isMeant(line) ? loginFor(line) : undefined
      if (!login || !rules) return { role: undefined, identity: undefined, causes: [happened('found')] }
      return { ...groundsOf(login), causes: [...rules.ofGain(login), ...added] }
    },
    lost(line) {
      if (!content || !rules || isMeant(line)) return [happened('found')]
      if (line.role === undefined) return [happened(how === 'found' ? 'found' : 'rewrite')]
      return rules.ofLoss(line) ?? (how === 'added' ? added : [happened('other')])
    },
    hasNewGrounds(line) {
      const login = loginFor(line)
      if (!login || !causes) return false
      const { role, identity } = groundsOf(login)
      return (
        (role !== line.role || identity !== line.identity) && !causes.ofRoles.isHeld(line) && isMeant(line)
      )
    },
  }
}
