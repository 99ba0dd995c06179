import { KithError } from './errors.js'

/** Members that a package does not promise to keep, each with what `typeof` must say of it. */
export type Members = Readonly<Record<string, 'function' | 'number' | 'object'>>

/** `what` is something of the package that Kith relies on, such as "Level.repair". */
export function missingInternal(packageName: string, what: string): KithError {
  return new KithError('INTERNAL', {
    message: `the installed ${packageName} has no ${what}, which Kith needs`,
    hint: `install the version of ${packageName} that Kith's package.json names, and remove any override of it`,
  })
}

/** `owner` names `target` in the error. */
export function requireMembers(packageName: string, owner: string, target: unknown, members: Members): void {
  for (const [name, type] of Object.entries(members)) {
    const member = (target as Record<string, unknown> | undefined)?.[name]
    if (typeof member !== type || member === null) throw missingInternal(packageName, `${owner}.${name}`)
  }
}
