import { useEffect, useState } from 'preact/hooks'
import { MillraceError } from '../../shared/base/errors.js'
import { server } from './server.js'

export interface Polled<T> {
  /** The last answer, which stays while the server is out of reach. */
  readonly data?: T
  readonly error?: Error
}

/** Asks for a path again and again, one request at a time, while the tab is seen. */
export function usePoll<T>(path: string | undefined, interval = 1000): Polled<T> {
  const [state, setState] = useState<Polled<T> & { readonly path?: string }>({})
  useEffect(() => {
    if (path === undefined) return
    const leaving = new AbortController()
    let timer: number
    const ask = async (): Promise<void> => {
      try {
        if (!document.hidden)
          setState({ path, data: await server.call<T>('GET', path, undefined, { signal: leaving.signal }) })
      } catch (error) {
        if (leaving.signal.aborted) return
        const gone = error instanceof MillraceError && error.code === 'not-found'
        setState((last) => ({ path, data: last.path === path && !gone ? last.data : undefined, error: error as Error }))
      }
      if (!leaving.signal.aborted) timer = window.setTimeout(ask, interval)
    }
    void ask()
    return () => {
      leaving.abort()
      clearTimeout(timer)
    }
  }, [path, interval])
  return state.path === path ? state : {}
}
