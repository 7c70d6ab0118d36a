;; Finds and hashes plain lines, 16 bytes at a time. The memory must have 16 bytes to spare after `end`.
(module
  (import "lineHash" "memory" (memory 1))
  (import "lineHash" "hash" (func $hash (param i32 i32) (result i32)))

  ;; The offset of the first `byte` from `at`. If there is none before `end`, it is `end` or a little more.
  (func $find (param $byte i32) (param $at i32) (param $end i32) (result i32)
    (local $bytes v128) (local $found i32)
    (local.set $bytes (i8x16.splat (local.get $byte)))
    (loop $vectors
      (if (local.tee $found (i8x16.bitmask (i8x16.eq (v128.load (local.get $at)) (local.get $bytes))))
        (then (return (i32.add (local.get $at) (i32.ctz (local.get $found))))))
      (br_if $vectors (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $end))))
    (local.get $end))

  ;; Writes three words for each plain line from `at`: the offsets of its end and its first quote, and its hash. It stops
  ;; before a line that begins with a NUL or perhaps a byte-order mark, is over `maxLine`, or has no newline before `end`,
  ;; or when `out` reaches `outEnd`. Returns `out` as it then is.
  (func (export "scan") (param $at i32) (param $end i32) (param $maxLine i32) (param $out i32) (param $outEnd i32) (result i32)
    (local $newline i32) (local $first i32)
    (block $done (loop $lines
      (local.set $first (i32.load8_u (local.get $at)))
      (br_if $done (i32.or (i32.eqz (local.get $first)) (i32.eq (local.get $first) (i32.const 0xef))))
      (local.set $newline (call $find (i32.const 0x0a) (local.get $at) (local.get $end)))
      (br_if $done (i32.ge_u (local.get $newline) (local.get $end)))
      (br_if $done (i32.gt_u (i32.sub (local.get $newline) (local.get $at)) (local.get $maxLine)))

      (i32.store (local.get $out) (i32.add (local.get $newline) (i32.const 1)))
      (i32.store offset=4 (local.get $out) (call $find (i32.const 0x22) (local.get $at) (local.get $newline)))
      ;; A carriage return before the newline is left out.
      (i32.store offset=8 (local.get $out) (call $hash (local.get $at) (i32.sub (local.get $newline) (i32.and
        (i32.gt_u (local.get $newline) (local.get $at))
        (i32.eq (i32.load8_u (i32.sub (local.get $newline) (i32.const 1))) (i32.const 0x0d))))))

      (local.set $at (i32.add (local.get $newline) (i32.const 1)))
      (br_if $lines (i32.lt_u (local.tee $out (i32.add (local.get $out) (i32.const 12))) (local.get $outEnd)))))
    (local.get $out)))
