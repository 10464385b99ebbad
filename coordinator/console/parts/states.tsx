import type { ComponentChildren, VNode } from 'preact'
import { printableLines } from '../../../shared/base/printable.js'
import type { Finding } from '../../diagnosis/finding.js'
import { Icon } from './icon.js'

export function Loading(): VNode {
  return (
    <p class="loading" role="status">
      Loading…
    </p>
  )
}

export function Empty({ title, children }: { title: string; children?: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <h2>{title}</h2>
      <p>{children}</p>
    </div>
  )
}

interface CalloutProps {
  readonly severity: Finding['severity'] | 'error'
  readonly message: string
  readonly hint?: string
}

export function Callout({ severity, message, hint }: CalloutProps): VNode {
  return (
    <div class={`callout ${severity}`} role={severity === 'error' ? 'alert' : undefined}>
      <Icon name={severity === 'note' ? 'note' : 'warning'} />
      <div>
        <p>{unbroken(printableLines(message))}</p>
        {hint && <p class="hint">{printableLines(hint)}</p>}
      </div>
    </div>
  )
}

export function Problem({ error }: { error: { message: string; hint?: string } }): VNode {
  return <Callout severity="error" message={error.message} hint={error.hint} />
}

/** What stands in for data that has not come. */
export function Pending({ error }: { error?: Error }): VNode {
  return error ? <Problem error={error} /> : <Loading />
}

/** Only a warning is worth a banner. A note comes and goes while all is well, and is shown where it moves nothing. */
export function Warnings({ findings }: { findings: readonly Finding[] }): VNode {
  return (
    <>
      {findings.map(
        ({ code, node, ...finding }) =>
          finding.severity === 'warning' && <Callout key={`${code} ${node}`} {...finding} />,
      )}
    </>
  )
}

/** Its height does not depend on its text. */
export function Note({ children }: { children: string }): VNode {
  return (
    <p class="note-line" title={children}>
      <span>{unbroken(children)}</span>
    </p>
  )
}

/** Keeps a number on the same line as its unit. */
function unbroken(text: string): string {
  return text.replace(/(?<=\d) (?=(?:ms|s|min|h|d)\b)/g, '\u00A0')
}

export function Status({ status }: { status: string }): VNode {
  return <span class={`status ${status}`}>{status}</span>
}
