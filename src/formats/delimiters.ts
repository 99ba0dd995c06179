/** What spreadsheets and people put between cells, most common first. */
export const DELIMITERS: readonly string[] = [',', ';', '\t', '|']
