// An entry that someone sends again, as after changing its password, updates the one that the store has.
import { equalBytes } from '../base/bytes.js'
import type { Field, Login } from '../formats/passwords/login.js'
import { readPasswordExport } from '../formats/passwords/password-export.js'
import { importInto, type Imported } from './transfer.js'
import type { Vault } from './vault.js'

export interface Received extends Imported {
  /** 1 if an entry was changed. What it had stays in the history. */
  readonly updated: number
}

/** Told which of an entry's values would be replaced. It throws to keep them. */
type Approve = (entry: Pick<Login, 'service' | 'username'>, replaced: string[]) => Promise<void>

const valueIn = (fields: readonly Field[], name: string): string | undefined =>
  fields.find((field) => field.name === name)?.value

/** What was not sent stays as it is, such as the receiver's own notes. */
function changeBetween(old: Login, sent: Login): { replaced: string[]; fields: Field[] } {
  const differs = (had: string | undefined, has: string): boolean => !!had && has !== '' && had !== has
  return {
    replaced: [
      ...(old.password.length > 0 && sent.password.length > 0 && !equalBytes(old.password, sent.password)
        ? ['password']
        : []),
      ...(['address', 'notes'] as const).filter((part) => differs(old[part], sent[part])),
      ...sent.fields
        .filter(({ name, value }) => differs(valueIn(old.fields, name), value))
        .map(({ name }) => name),
    ],
    fields: [...old.fields.filter(({ name }) => valueIn(sent.fields, name) === undefined), ...sent.fields],
  }
}

/** As `importInto`, unless the file has one login and the store has exactly one entry for its service and user. */
export async function receiveInto(
  vault: Vault,
  file: Uint8Array,
  source: string,
  approve: Approve,
): Promise<Received> {
  const { logins, format, warnings } = readPasswordExport(file, source, undefined)
  try {
    const sent = logins.length === 1 ? logins[0]?.login : undefined
    const [old, twin] = (await vault.list()).filter(
      ({ service, username }) => service === sent?.service && username === sent.username,
    )
    if (!sent?.password.length || !old || twin)
      return { ...(await importInto(vault, file, { source })), updated: 0 }

    const selector = { service: old.service, id: old.id }
    const { replaced, fields, isNew } = await vault.get(selector, (entry) => ({
      ...changeBetween(entry, sent),
      isNew:
        !equalBytes(entry.password, sent.password) ||
        (['address', 'notes'] as const).some((part) => sent[part] !== '' && sent[part] !== entry[part]) ||
        sent.fields.some(({ name, value }) => valueIn(entry.fields, name) !== value),
    }))
    if (!isNew) return { ...(await importInto(vault, file, { source })), updated: 0 }
    if (replaced.length > 0) await approve(old, replaced)
    const [address, notes] = [sent.address, sent.notes].map((text) => (text === '' ? undefined : text))
    await vault.set({ ...selector, password: sent.password, address, notes, fields })
    return {
      imported: 0,
      updated: 1,
      skipped: 0,
      known: 0,
      notLogins: 0,
      unreadable: 0,
      format,
      warnings: [...warnings],
    }
  } finally {
    for (const { login } of logins) login.password.fill(0)
  }
}
