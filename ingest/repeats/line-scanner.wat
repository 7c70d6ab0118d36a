;; The collector's work on every byte of a line, in 64-bit words, which JavaScript lacks.
;; The memory must have 16 bytes to spare after `end`.
(module
  (memory (export "memory") 1)
  (global $PRIME_1 i64 (i64.const 0x9e3779b185ebca87))
  (global $PRIME_2 i64 (i64.const 0xc2b2ae3d27d4eb4f))

  ;; A 32-bit hash of the bytes from `at` to `end`, with two lanes of xxHash64's round.
  ;; It is stored, so it must never change.
  (func $hash (export "hash") (param $at i32) (param $end i32) (result i32)
    (local $a i64) (local $b i64) (local $after i64) (local $afterThat i64)
    (local.set $a (i64.extend_i32_u (i32.sub (local.get $end) (local.get $at))))
    (local.set $b (global.get $PRIME_1))

    ;; The bytes after `end` are zeroed for the moment, so that a short last stripe needs no case of its own.
    (local.set $after (i64.load (local.get $end)))
    (local.set $afterThat (i64.load offset=8 (local.get $end)))
    (i64.store (local.get $end) (i64.const 0))
    (i64.store offset=8 (local.get $end) (i64.const 0))
    (loop $stripe
      (local.set $a (i64.mul
        (i64.rotl (i64.add (local.get $a) (i64.mul (i64.load (local.get $at)) (global.get $PRIME_2))) (i64.const 31))
        (global.get $PRIME_1)))
      (local.set $b (i64.mul
        (i64.rotl (i64.add (local.get $b) (i64.mul (i64.load offset=8 (local.get $at)) (global.get $PRIME_2))) (i64.const 31))
        (global.get $PRIME_1)))
      (br_if $stripe (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $end))))
    (i64.store (local.get $end) (local.get $after))
    (i64.store offset=8 (local.get $end) (local.get $afterThat))

    (local.set $a (i64.add (local.get $a) (i64.rotl (local.get $b) (i64.const 27))))
    (local.set $a (i64.xor (local.get $a) (i64.shr_u (local.get $a) (i64.const 33))))
    (i32.wrap_i64 (i64.shr_u (i64.mul (local.get $a) (global.get $PRIME_2)) (i64.const 32))))

  ;; The offset of the first `byte` from `at`. If there is none before `end`, it is `end` or a little more.
  (func $find (param $byte i64) (param $at i32) (param $end i32) (result i32)
    (local $word i64) (local $flags i64)
    (local.set $byte (i64.mul (local.get $byte) (i64.const 0x0101010101010101)))
    (loop $words
      ;; Equal bytes become zero, and the lowest flag marks the first of those.
      (local.set $word (i64.xor (i64.load (local.get $at)) (local.get $byte)))
      (local.set $flags (i64.and
        (i64.and (i64.sub (local.get $word) (i64.const 0x0101010101010101)) (i64.xor (local.get $word) (i64.const -1)))
        (i64.const 0x8080808080808080)))
      (if (i64.ne (local.get $flags) (i64.const 0))
        (then (return (i32.add (local.get $at) (i32.shr_u (i32.wrap_i64 (i64.ctz (local.get $flags))) (i32.const 3))))))
      (br_if $words (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 8))) (local.get $end))))
    (local.get $end))

  ;; Writes three words for each plain line from `at`: the offsets of its end and its first quote, and its hash. It stops
  ;; before a line that begins with a NUL or perhaps a byte-order mark, is over `maxLine`, or has no newline before `end`,
  ;; or when `out` reaches `outEnd`. Returns `out` as it then is.
  (func (export "scan") (param $at i32) (param $end i32) (param $maxLine i32) (param $out i32) (param $outEnd i32) (result i32)
    (local $newline i32) (local $first i32)
    (block $done (loop $lines
      (local.set $first (i32.load8_u (local.get $at)))
      (br_if $done (i32.or (i32.eqz (local.get $first)) (i32.eq (local.get $first) (i32.const 0xef))))
      (local.set $newline (call $find (i64.const 0x0a) (local.get $at) (local.get $end)))
      (br_if $done (i32.ge_u (local.get $newline) (local.get $end)))
      (br_if $done (i32.gt_u (i32.sub (local.get $newline) (local.get $at)) (local.get $maxLine)))

      (i32.store (local.get $out) (i32.add (local.get $newline) (i32.const 1)))
      (i32.store offset=4 (local.get $out) (call $find (i64.const 0x22) (local.get $at) (local.get $newline)))
      ;; A carriage return before the newline is left out.
      (i32.store offset=8 (local.get $out) (call $hash (local.get $at) (i32.sub (local.get $newline) (i32.and
        (i32.gt_u (local.get $newline) (local.get $at))
        (i32.eq (i32.load8_u (i32.sub (local.get $newline) (i32.const 1))) (i32.const 0x0d))))))

      (local.set $at (i32.add (local.get $newline) (i32.const 1)))
      (br_if $lines (i32.lt_u (local.tee $out (i32.add (local.get $out) (i32.const 12))) (local.get $outEnd)))))
    (local.get $out)))
