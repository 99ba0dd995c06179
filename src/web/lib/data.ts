import { useEffect, useState } from 'preact/hooks'
import { get, link, queryText, Refusal, troubleText, type Query } from './daemon.js'

export interface Data<T> {
  readonly value?: T | undefined
  readonly trouble?: string | undefined
  /** The question has changed, or been asked again by hand, and `value` is the answer to the one before. */
  readonly isLoading: boolean
  readonly reload: () => void
}

/**
 * Asks the daemon, and again whenever there is news. With `once` it does not ask again by itself, which is for
 * questions that make the daemon fetch from hosts. With no path it asks nothing.
 */
export function useData<T>(path: string | undefined, query: Query = {}, { once = false } = {}): Data<T> {
  const [round, setRound] = useState(0)
  const question = `${path ?? ''}?${queryText(query)}#${round}`
  const [answer, setAnswer] = useState<{ question?: string; value?: T; trouble?: string }>({})

  useEffect(() => {
    if (path === undefined) return setAnswer({ question })
    const left = new AbortController()
    let [asked, isAsking] = ['', false]
    const isDue = (): boolean =>
      link.value.state === 'live' && asked !== link.value.version && !(once && asked)
    const ask = async (): Promise<void> => {
      if (isAsking) return
      isAsking = true
      while (isDue() && !left.signal.aborted) {
        asked = link.value.version
        const startedMs = performance.now()
        const next = await get<T>(path, query, left.signal).then(
          (value) => ({ value }),
          (error: unknown) => ({ error }),
        )
        setAnswer((last) => {
          if (left.signal.aborted) return last
          if ('value' in next) return { question, value: next.value }
          // If the daemon is gone, the whole page says so. If it refuses, its last answer must not stand.
          const isGone = !(next.error instanceof Refusal) || next.error.status === 401
          const isKept = isGone && last.question === question && last.value !== undefined
          return isKept ? last : { question, trouble: troubleText(next.error) }
        })
        // However much news there is, the daemon gets as long to rest as it took to answer.
        await new Promise((resolve) => setTimeout(resolve, performance.now() - startedMs))
      }
      isAsking = false
    }
    const stopListening = link.listen(() => void ask())
    void ask()
    return () => {
      stopListening()
      left.abort()
    }
  }, [question])

  const isLoading = answer.question !== question
  return {
    value: answer.value,
    trouble: isLoading ? undefined : answer.trouble,
    isLoading,
    reload: () => setRound(round + 1),
  }
}
