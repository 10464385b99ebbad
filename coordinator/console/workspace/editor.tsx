import {
  acceptCompletion,
  autocompletion,
  closeBrackets,
  closeBracketsKeymap,
  type CompletionContext,
  type CompletionResult,
} from '@codemirror/autocomplete'
import { defaultKeymap, history, historyKeymap } from '@codemirror/commands'
import { bracketMatching, syntaxHighlighting } from '@codemirror/language'
import { type Diagnostic, linter, setDiagnostics } from '@codemirror/lint'
import { EditorView, keymap, lineNumbers, placeholder } from '@codemirror/view'
import { classHighlighter } from '@lezer/highlight'
import type { VNode } from 'preact'
import { useLayoutEffect, useRef } from 'preact/hooks'
import { MillraceError, type Span } from '../../../shared/base/errors.js'
import { parseScript } from '../../sql/parse-script.js'
import { FLINK_SQL } from '../parts/sql-text.js'
import { session } from './session.js'
import { type Cell, workspace } from './workspace.js'

export const RUN_KEY = /Mac|iP/.test(navigator.platform) ? '⌘ Enter' : 'Ctrl Enter'

/** The editor writes a style sheet, which the page's policy allows only with this. */
const NONCE = document.querySelector<HTMLElement>('meta[name="style-nonce"]')?.nonce ?? ''

export function Editor({ cell }: { cell: Cell }): VNode {
  const box = useRef<HTMLDivElement>(null)
  const view = useRef<EditorView | undefined>(undefined)
  useLayoutEffect(() => {
    const editor = createEditor(cell, box.current!)
    view.current = editor
    if (workspace.added === cell) editor.focus()
    return () => editor.destroy()
  }, [cell])
  useLayoutEffect(
    () => view.current!.dispatch(setDiagnostics(view.current!.state, mistakesIn(cell))),
    [cell.run?.error],
  )
  return <div class="editor" ref={box} />
}

function createEditor(cell: Cell, parent: Element): EditorView {
  const run = (): boolean => {
    workspace.run(cell)
    return true
  }
  return new EditorView({
    parent,
    doc: cell.sql,
    extensions: [
      EditorView.cspNonce.of(NONCE),
      EditorView.contentAttributes.of({ 'aria-label': 'SQL' }),
      EditorView.updateListener.of(({ docChanged, state }) => {
        if (docChanged) workspace.update(cell, { sql: state.doc.toString() })
      }),
      // Tab only takes a completion, and otherwise leaves the editor, as it must for those who have no mouse.
      keymap.of([
        { key: 'Mod-Enter', run },
        { key: 'Tab', run: acceptCompletion },
        ...closeBracketsKeymap,
        ...defaultKeymap,
        ...historyKeymap,
      ]),
      placeholder(`Write SQL, and press ${RUN_KEY} to run it`),
      FLINK_SQL.language,
      syntaxHighlighting(classHighlighter),
      autocompletion({ override: [completions], icons: false }),
      linter(() => mistakesIn(cell)),
      EditorView.lineWrapping,
      lineNumbers(),
      history(),
      bracketMatching(),
      closeBrackets(),
    ],
  })
}

async function completions(context: CompletionContext): Promise<CompletionResult | null> {
  const word = context.matchBefore(/`?[\p{L}\p{N}_$]*/u)!
  if (!context.explicit && word.text === '' && !context.matchBefore(/\./)) return null
  const candidates = await session.complete(context.state.doc.toString(), context.pos).catch(() => [])
  // A word that is already whole needs no list, which would take the Enter that is meant to end the line.
  if (!context.explicit && candidates.some((each) => each.toLowerCase() === word.text.toLowerCase())) return null
  return { from: word.from, options: candidates.map((label) => ({ label })), filter: false }
}

/** What the last run found, while the text is the same, or else a mistake of syntax. */
function mistakesIn({ sql, run }: Cell): Diagnostic[] {
  if (run?.sql === sql && run.errorSpan) return [diagnostic(run.error!, run.errorSpan, sql)]
  try {
    parseScript(sql)
  } catch (error) {
    // A statement that only stops short is still being written.
    if (error instanceof MillraceError && error.span && error.span.start < sql.trimEnd().length)
      return [diagnostic(error, error.span, sql)]
  }
  return []
}

function diagnostic(
  { message, hint }: Error & { hint?: string },
  { start, end }: Span,
  { length }: string,
): Diagnostic {
  return {
    from: Math.min(start, length),
    to: Math.min(end, length),
    severity: 'error',
    message: hint ? `${message}\n${hint}` : message,
  }
}
