/**
 * Limits how many connections may be waiting at once, and for how long. When it is full, the machine with
 * the most connections here loses its oldest, so one that opens many and stalls cannot keep others out.
 */
export class Lobby {
  readonly #waiting = new Set<{ readonly host: string; readonly expel: (reason: string) => void }>()

  constructor(
    private readonly room: number,
    private readonly timeoutMs: number,
  ) {}

  /** `expel` runs if it has to make way or its time runs out. The function returned takes it out before that. */
  enter(host: string, expel: (reason: string) => void): () => void {
    if (this.#waiting.size >= this.room) this.#makeWay()
    const leave = (): void => {
      clearTimeout(timer)
      this.#waiting.delete(entry)
    }
    const entry = {
      host,
      expel: (reason: string): void => {
        leave()
        expel(reason)
      },
    }
    const timer = setTimeout(entry.expel, this.timeoutMs, 'it waited too long')
    this.#waiting.add(entry)
    return leave
  }

  #makeWay(): void {
    const counts = new Map<string, number>()
    for (const { host } of this.#waiting) counts.set(host, (counts.get(host) ?? 0) + 1)
    const most = Math.max(...counts.values())
    ;[...this.#waiting].find(({ host }) => counts.get(host) === most)?.expel('too many are waiting')
  }
}
