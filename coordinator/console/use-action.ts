import { useState } from 'preact/hooks'

export interface Action {
  readonly busy: boolean
  /** Why the last attempt failed. */
  readonly error?: Error
  attempt(work: () => Promise<unknown>): void
}

/** Work that a user starts and waits for. */
export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, 'attempt'>>({ busy: false })
  const attempt = (work: () => Promise<unknown>): void => {
    setState({ busy: true })
    work().then(
      () => setState({ busy: false }),
      (error: Error) => setState({ busy: false, error }),
    )
  }
  return { ...state, attempt }
}
