type Log = (fields: Record<string, unknown>, message: string) => void

/** Where a node reports what it does. A pino logger fits. */
export interface Logger {
  debug: Log
  info: Log
  warn: Log
  error: Log
}

const ignore = (): void => undefined

export const silentLogger: Logger = { debug: ignore, info: ignore, warn: ignore, error: ignore }
