import type { Command } from 'commander'

export const addVaultCommands: (program: Command) => void = () => undefined
