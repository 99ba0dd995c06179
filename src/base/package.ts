/** A file of this package, whether this runs from `src/base`, `dist/base` or the bundle in `dist/cli`. */
export function packageFile(path: string): URL {
  return new URL(`../../${path}`, import.meta.url)
}
