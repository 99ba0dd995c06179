import { join } from 'node:path'
import type { Settings } from '../../kernel/settings/schema.js'
import { surveyIn, type Survey } from '../../openssh/key-survey.js'
import { askRoot } from '../../root/answering.js'
import { SURVEY_SOCKET } from '../../root/surveying.js'

/** Undefined if there is no root service, or it does not answer. Then the daemon goes by what it can read itself. */
export async function askForSurvey({ loginsFolder }: Settings): Promise<Survey | undefined> {
  if (loginsFolder === '') return undefined
  return askRoot(join(loginsFolder, SURVEY_SOCKET)).then(surveyIn, () => undefined)
}
