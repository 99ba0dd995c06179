import { readFileSync } from 'node:fs'

/**
 * Locates a file by its path from the package's root, whether this runs from `src/base`, `dist/base` or
 * `dist/cli`.
 */
export function packageFile(path: string): URL {
  return new URL(`../../${path}`, import.meta.url)
}

let version: string | undefined

export function packageVersion(): string {
  version ??= (JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as { version: string }).version
  return version
}
