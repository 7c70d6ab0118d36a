import type { ComponentChildren, RenderableProps } from 'preact'
import { Icon } from './icon.js'
import { ThemeButton } from './theme.js'

interface NavigationLink {
  readonly label: string
  readonly href: string
  readonly isCurrent?: boolean
}

/** The navigation bar and content column of every page. */
export const Frame = ({ links, children }: RenderableProps<{ links: readonly NavigationLink[] }>) => (
  <>
    <a class="skip button" href="#content">
      Skip to the content
    </a>
    <header class="bar">
      <div class="column">
        <span class="brand">
          <Icon name="waves" />
          <span>millrace</span>
        </span>
        <nav aria-label="Main">
          {links.map(({ label, href, isCurrent }) => (
            <a key={href} href={href} aria-current={isCurrent ? 'page' : undefined}>
              {label}
            </a>
          ))}
        </nav>
        <ThemeButton />
      </div>
    </header>
    <main id="content" class="column stack">
      {children}
    </main>
  </>
)

type HeadingProps = RenderableProps<{ id?: string; title: string; detail?: ComponentChildren }>

export const Heading = ({ id, title, detail, children }: HeadingProps) => (
  <div class="heading" id={id}>
    <div>
      <h1>{title}</h1>
      <p class="muted">{detail}</p>
    </div>
    <div class="row">{children}</div>
  </div>
)

export const Card = ({ title, actions, children }: RenderableProps<{ title: string; actions?: ComponentChildren }>) => (
  <section class="card" aria-label={title}>
    <header>
      <h2>{title}</h2>
      {actions}
    </header>
    {children}
  </section>
)

interface ChoiceProps<Value> {
  readonly label: string
  readonly options: readonly (readonly [value: Value, label: string])[]
  readonly value: Value
  onChange(value: Value): void
}

/** A group of toggle buttons, one of which is selected. */
export const Choice = <Value,>({ label, options, value, onChange }: ChoiceProps<Value>) => (
  <fieldset class="choice" aria-label={label}>
    {options.map(([each, text]) => (
      <button key={text} type="button" aria-pressed={each === value} onClick={() => onChange(each)}>
        {text}
      </button>
    ))}
  </fieldset>
)

export interface Figure {
  readonly label: string
  readonly value: string
  readonly detail?: string
}

export const Figures = ({ figures }: { figures: readonly Figure[] }) => (
  <div class="card figures">
    {figures.map(({ label, value, detail }) => (
      <div key={label} class="figure">
        <span class="label">{label}</span>
        <strong>{value}</strong>
        <span class="detail">{detail}</span>
      </div>
    ))}
  </div>
)

/** A form that passes its values to `onSubmit` instead of loading a page. */
export const Form = (props: { class: string; onSubmit(values: FormData): void; children: ComponentChildren }) => (
  <form
    {...props}
    onSubmit={(event) => {
      event.preventDefault()
      props.onSubmit(new FormData(event.currentTarget))
    }}
  />
)
