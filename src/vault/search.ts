/** Text with its letter case taken away. By way of upper case, "ß" and "ss" agree, and so do the two small sigmas. */
export const foldCase = (text: string): string => text.toLowerCase().toUpperCase().normalize('NFC')

const loosely = (text: string): string =>
  foldCase(text.normalize('NFKD'))
    .normalize('NFD')
    .replace(/[\u0300-\u036f]/g, '')

/** A test for whether some texts have every word of `query` among them, whatever its case and accents. */
export function hasWordsOf(query: string): (texts: readonly string[]) => boolean {
  const words = loosely(query).split(/\s+/)
  return (texts) => {
    const all = loosely(texts.join('\n'))
    return words.every((word) => all.includes(word))
  }
}
