import { isIdentity } from '../../core/keys.js'
import type { BlockContent, CoveredKey, LoginFile } from '../access/index.js'
import { grouped, lazily, type Causes } from './causes.js'
import type { Explainer } from './differences.js'
import { hashOfKey } from './file-lines.js'
import { happened, type Cause, type LineId } from './notes.js'
import { accountOf } from './search-notes.js'

const whose = ({ name, key }: Pick<LineId, 'name' | 'key'>): string => `${name ?? ''} ${key}`

/**
 * Says why the lines of a block came and went. `isMeant` tells the lines that Kith would write from those that
 * somebody else has put there. While the file is held there is no `content`, and every change is only found.
 */
export function blockExplainer(
  { how, record }: Pick<LoginFile, 'how' | 'record'>,
  content: BlockContent | undefined,
  causes: Causes | undefined,
  isMeant: (line: LineId) => boolean,
): Explainer {
  const logins = lazily(() =>
    grouped(content?.logins ?? [], ({ name, sshKey }) => whose({ name, key: hashOfKey(sshKey) })),
  )
  // One key may have a line for each of its roles. A line has its role's options, and then the host's.
  const loginFor = (line: LineId): CoveredKey | undefined =>
    [...logins().get(whose(line))].sort(
      (a, b) =>
        Number(line.options.startsWith(b.options)) - Number(line.options.startsWith(a.options)) ||
        b.options.length - a.options.length,
    )[0]
  const policy = lazily(() => (accountOf(record) === undefined ? [] : (causes?.ofPolicy() ?? [])))
  const added: Cause[] = how === 'added' ? [happened('output-added')] : []
  return {
    gained(line) {
      const login = isMeant(line) ? loginFor(line) : undefined
      if (!login || !causes) return { role: undefined, identity: undefined, causes: [happened('found')] }
      const identity = isIdentity(login.key) ? login.key : undefined
      return { role: login.role, identity, causes: [...causes.ofGain(login), ...policy(), ...added] }
    },
    lost(line) {
      if (!content || !causes || isMeant(line)) return [happened('found')]
      if (line.role === undefined) return [happened(how === 'found' ? 'found' : 'rewrite')]
      const isNewPolicy = policy().some(({ id }) => !line.causes.some((cause) => cause.id === id))
      return causes.ofLoss(line) ?? (how === 'added' ? added : isNewPolicy ? policy() : [happened('other')])
    },
  }
}
