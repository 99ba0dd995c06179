import { KithError } from '../../base/errors.js'
import { listOf, quote } from '../../base/text.js'
import type { OutputRecord } from '../../store/record-schemas.js'
import type { TeamState } from '../membership/index.js'
import { isTeamFormat } from './block-content.js'
import { parseOptions, parseRole } from './role-input.js'
import { OUTPUT_FORMATS, type OutputOptions } from './views.js'

/** Checks the user's choices for a file, and makes the record that is stored for it. */
export function recordFor(
  formatText: string,
  { role, options }: Pick<OutputOptions, 'role' | 'options'>,
  teamState: TeamState,
): OutputRecord {
  const format = OUTPUT_FORMATS.find(
    (known) => known === formatText.trim().toLowerCase().replaceAll('_', '-'),
  )
  const refuse = (message: string, hint: string): KithError => new KithError('BAD_USAGE', { message, hint })
  if (!format)
    throw refuse(
      `${quote(formatText, 40)} is not a format that can be kept current`,
      `use ${listOf(OUTPUT_FORMATS, 'or')}`,
    )
  if (options !== undefined && format !== 'authorized-keys')
    throw refuse('only authorized-keys has options', 'leave out --options')
  const team = isTeamFormat(format) || role !== undefined ? teamState.require().charter.team : undefined
  return {
    format,
    team,
    role: role === undefined ? undefined : parseRole(role),
    options: options === undefined ? undefined : parseOptions(options),
  }
}
