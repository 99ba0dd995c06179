// What a node says to its users about team secrets. Fields may be added; none is ever changed.

export interface SecretListing {
  name: string
  /** Those who could read the present value, and may not now. It stays so until the value is replaced. */
  exposedTo: string[]
  /** Those of `exposedTo` who read it by another key now. For them it was a device or key that has ended. */
  stillReads: string[]
  /** Who wrote the value in use, and the date that they gave. Null if no value counts. */
  writtenBy: string | null
  writtenAt: string | null
  /** The others who wrote at the same time. Their versions are kept until the next write. */
  conflictsWith: string[]
  /** Those who have signed a later version that does not count here, since they may not write it. */
  doubted: string[]
  /** For this node: it has the key, is a reader that waits for it, or is no reader. */
  access: 'reads' | 'waits' | 'none'
  mayWrite: boolean
  /** The readers who do not have the key yet. */
  waiting: string[]
}

export interface SecretsWritten {
  /** `changed` is false if the secret was so already, and nothing was signed for it. */
  secrets: { name: string; changed: boolean; readers: string[] }[]
  warnings: string[]
}

export interface SecretValues {
  /** Each value is in ordinary memory. Fill it with zeros when you are done. */
  secrets: { name: string; value: Uint8Array }[]
  warnings: string[]
}

export interface SecretReadOptions {
  /** Reads the version that this person wrote, in place of the one in use. */
  by?: string | undefined
}

/** The first line of the socket's answer to a read. The values follow it, end to end. */
export interface SecretsHeading {
  secrets: { name: string; length: number }[]
  warnings: string[]
}
