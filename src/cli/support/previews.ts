import { codeOf } from '../../base/errors.js'
import type { Cli } from './cli.js'

/**
 * Announces what a preview says would be widened. Bad input is left for the real call to refuse, which also goes
 * ahead on a daemon of the first release, where there is no such route.
 */
export async function announceWidening(cli: Cli, preview: Promise<{ widening: string[] }>): Promise<void> {
  const { widening } = await preview.catch((error: unknown) => {
    if (codeOf(error) === 'BAD_USAGE') return { widening: [] }
    throw error
  })
  await cli.announce(widening)
}
