import { useEffect, useState } from 'preact/hooks'
import { Icon } from './icon.js'

const SYSTEM_DARK = matchMedia('(prefers-color-scheme: dark)')
const root = document.documentElement
const STORAGE_KEY = 'millrace-theme'

const currentTheme = () => root.dataset.theme ?? (SYSTEM_DARK.matches ? 'dark' : 'light')

/** Ignores errors, because some viewers of the report block localStorage. */
function withStorage(use: (storage: Storage) => void): void {
  try {
    use(localStorage)
  } catch {}
}

withStorage((storage) => {
  const chosen = storage.getItem(STORAGE_KEY)
  if (chosen) root.dataset.theme = chosen
})

/** Returns `light` or `dark`, so that canvas charts can redraw when the theme changes. */
export function useTheme(): string {
  const [theme, setTheme] = useState(currentTheme)
  useEffect(() => {
    const update = () => setTheme(currentTheme())
    const observer = new MutationObserver(update)
    observer.observe(root, { attributeFilter: ['data-theme'] })
    SYSTEM_DARK.addEventListener('change', update)
    return () => {
      observer.disconnect()
      SYSTEM_DARK.removeEventListener('change', update)
    }
  }, [])
  return theme
}

export function ThemeButton() {
  const other = useTheme() === 'dark' ? 'light' : 'dark'
  const label = `Switch to the ${other} theme`
  const choose = () => {
    root.dataset.theme = other
    withStorage((storage) => storage.setItem(STORAGE_KEY, other))
  }
  return (
    <button type="button" class="quiet square" aria-label={label} title={label} onClick={choose}>
      <Icon name={other} />
    </button>
  )
}
