import {
  acceptCompletion,
  autocompletion,
  closeBrackets,
  closeBracketsKeymap,
  type Completion,
  type CompletionContext,
  type CompletionResult,
  moveCompletionSelection,
  selectedCompletion,
} from '@codemirror/autocomplete'
import { defaultKeymap, history, historyKeymap } from '@codemirror/commands'
import { bracketMatching, syntaxHighlighting } from '@codemirror/language'
import { type Diagnostic, linter, setDiagnostics } from '@codemirror/lint'
import { EditorView, keymap, lineNumbers, placeholder } from '@codemirror/view'
import { classHighlighter } from '@lezer/highlight'
import type { VNode } from 'preact'
import { useLayoutEffect, useRef } from 'preact/hooks'
import { MillraceError } from '../../../shared/base/errors.js'
import { parseScript } from '../../sql/parse-script.js'
import { FLINK_SQL } from '../parts/sql-text.js'
import { session } from './session.js'

export const RUN_KEY = /Mac|iP/.test(navigator.platform) ? '⌘ Enter' : 'Ctrl Enter'

/** The editor writes a style sheet, which the page's policy allows only with this. */
const NONCE = document.querySelector<HTMLElement>('meta[name="style-nonce"]')?.nonce ?? ''

interface EditorProps {
  readonly sql: string
  /** What running exactly this text came to. It is underlined if it has a place. */
  readonly failure?: Error
  readonly takesFocus?: boolean
  onChange(sql: string): void
  onRun(): void
}

export function Editor(props: EditorProps): VNode {
  const box = useRef<HTMLDivElement>(null)
  const view = useRef<EditorView | undefined>(undefined)
  const latest = useRef(props)
  latest.current = props
  useLayoutEffect(() => {
    const editor = createEditor(() => latest.current, box.current!)
    view.current = editor
    if (props.takesFocus) editor.focus()
    return () => editor.destroy()
  }, [])
  useLayoutEffect(() => {
    const editor = view.current!
    const { doc } = editor.state
    if (!doc.eq(editor.state.toText(props.sql)))
      editor.dispatch({ changes: { from: 0, to: doc.length, insert: props.sql } })
  }, [props.sql])
  useLayoutEffect(() => view.current!.dispatch(setDiagnostics(view.current!.state, mistakesIn(props))), [props.failure])
  return <div class="editor" ref={box} />
}

function createEditor(props: () => EditorProps, parent: Element): EditorView {
  const run = (): boolean => {
    props().onRun()
    return true
  }
  return new EditorView({
    parent,
    doc: props().sql,
    extensions: [
      EditorView.cspNonce.of(NONCE),
      EditorView.contentAttributes.of({ 'aria-label': 'SQL' }),
      EditorView.updateListener.of(({ docChanged, state }) => {
        if (docChanged) props().onChange(state.doc.toString())
      }),
      // Tab only takes a completion, and otherwise leaves the editor, as it must for those who have no mouse.
      keymap.of([
        { key: 'Mod-Enter', run },
        { key: 'Tab', run: takeCompletion },
        ...closeBracketsKeymap,
        ...defaultKeymap,
        ...historyKeymap,
      ]),
      placeholder(`Write SQL, and press ${RUN_KEY} to run it`),
      FLINK_SQL.language,
      syntaxHighlighting(classHighlighter),
      // Nothing is selected until an arrow key selects it, so Enter ends the line as it was typed.
      autocompletion({ override: [completions], icons: false, selectOnOpen: false }),
      linter(() => mistakesIn(props())),
      EditorView.lineWrapping,
      lineNumbers(),
      history(),
      bracketMatching(),
      closeBrackets(),
    ],
  })
}

/** The selected one, or else the first. */
function takeCompletion(editor: EditorView): boolean {
  if (!selectedCompletion(editor.state)) moveCompletionSelection(true)(editor)
  return acceptCompletion(editor)
}

async function completions(context: CompletionContext): Promise<CompletionResult | null> {
  const { state, pos, explicit } = context
  const word = context.matchBefore(/`?[\p{L}\p{N}_$]*/u)!
  const before = state.sliceDoc(state.doc.lineAt(pos).from, pos)
  const isInBackticks = before.split('`').length % 2 === 0
  if (word.text.startsWith('`') !== isInBackticks) return null
  if (!explicit && word.text === '' && !before.endsWith('.')) return null
  const candidates = await session.complete(state.doc.toString(), pos).catch(() => [])
  const isWhole = candidates.some((each) => each.toLowerCase() === word.text.toLowerCase())
  // After a late null, CodeMirror would not ask again for what has been typed in the meantime.
  if (isWhole && !explicit) return { from: word.from, options: [] }
  // The editor has already closed the backticks, and a candidate brings its own.
  const rest = isInBackticks ? (/^[\p{L}\p{N}_$]*`/u.exec(state.sliceDoc(pos, pos + 200))?.[0] ?? '') : ''
  const options = candidates.map((label): Completion => ({ label }))
  return { from: word.from, to: pos + rest.length, options, filter: false }
}

function mistakesIn({ sql, failure }: EditorProps): Diagnostic[] {
  if (failure instanceof MillraceError && failure.span) return [diagnostic(failure, sql)]
  try {
    parseScript(sql)
  } catch (error) {
    // A statement that only stops short is still being written.
    if (error instanceof MillraceError && error.span && error.span.start < sql.trimEnd().length)
      return [diagnostic(error, sql)]
  }
  return []
}

function diagnostic({ message, hint, span }: MillraceError, { length }: string): Diagnostic {
  return {
    from: Math.min(span!.start, length),
    to: Math.min(span!.end, length),
    severity: 'error',
    message: hint ? `${message}\n${hint}` : message,
  }
}
