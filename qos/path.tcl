# One path with its cross traffic, for ns-2. Run as: ns path.tcl SETTINGS ARRIVALS
# Both files hold numbers alone, and are read as data.

set input [open [lindex $argv 0]]
lassign [gets $input] seed warm stop end hops
lassign [gets $input] segment segments_per_ack initial_window largest_window timeout handshake \
    syn_timeout
set ack_waits [gets $input]

set ns [new Simulator]
$defaultRNG seed $seed

Agent/TCP set packetSize_ $segment
Agent/TCP set window_ $largest_window
Agent/TCP set maxcwnd_ $largest_window
Agent/TCP set windowInit_ $initial_window
# A flow's first packet is its SYN, if it has one.
set first_timeout [expr {$handshake ? $syn_timeout : $timeout}]
Agent/TCP set rtxcur_init_ $first_timeout
# The handshake's round trip goes away only if both of these are off.
Agent/TCP set syn_ $handshake
Agent/TCP set delay_growth_ $handshake
# Left alone, the receiver takes any first packet for a SYN, and answers it at once.
Agent/TCPSink/DelAck set SYN_immediate_ack_ $handshake
set sink_kind [expr {$segments_per_ack == 2 ? "Agent/TCPSink/DelAck" : "Agent/TCPSink"}]

# Left alone, RED counts bytes and picks its own thresholds. Without wait_ it is the RED of
# Floyd and Jacobson (1993): at a probability q, the next drop is 1 to 1/q packets away, all equally
# likely. So it loses about 2q, and gets half of max_p, which is a share of packets lost.
Queue/RED set bytes_ false
Queue/RED set queue_in_bytes_ false
Queue/RED set mean_pktsize_ [expr {$segment + 40}]
Queue/RED set wait_ false
Queue/RED set q_weight_ 0.002

set links 0
set router(0) [$ns node]
while {[gets $input line] > 0} {
    foreach {bits delay buffer low high max_p} $line {}
    set tail $router($links)
    set head [set router([expr {$links + 1}]) [$ns node]]
    if {$max_p > 0} {
        Queue/RED set thresh_ $low
        Queue/RED set maxthresh_ $high
        Queue/RED set linterm_ [expr {2.0 / $max_p}]
        $ns simplex-link $tail $head $bits $delay RED
        # RED's limit leaves out the packet in service.
        $ns queue-limit $tail $head [expr {$buffer - 1}]
    } else {
        $ns simplex-link $tail $head $bits $delay DropTail
        $ns queue-limit $tail $head $buffer
    }
    $ns simplex-link $head $tail $bits $delay DropTail
    $ns queue-limit $head $tail 1000000
    if {$links < $hops} { set monitor($links) [$ns monitor-queue $tail $head ""] }
    incr links
}

# Links beyond the path are its way back. Its sender then has a node that only they lead to.
set sender $router(0)
if {$links > $hops} {
    set sender [$ns node]
    foreach {tail head} [list $router($links) $sender $sender $router(0)] {
        $ns simplex-link $tail $head 1e15 0 DropTail
        $ns queue-limit $tail $head 1000000
    }
}

# Left alone, ns-2 drops a packet after 32 hops.
Agent set ttl_ [expr {$links + 32}]

# Stream i < links crosses link i alone, and the last stream takes the whole path.
for {set i 0} {$i <= $links} {incr i} { set idle($i) {} }

proc begin {stream length} {
    global ns router sender links hops idle sink_kind flow sink measured warm stop
    global ack_waits initial_window first_timeout timeout
    if {[llength $idle($stream)]} {
        set tcp [lindex $idle($stream) end]
        set idle($stream) [lreplace $idle($stream) end end]
        # ns-2 lowers this for good when a flow loses its first packet.
        $tcp set windowInit_ $initial_window
        $tcp reset
        $sink($tcp) reset
    } else {
        set tcp [new Agent/TCP/Newreno]
        set sink($tcp) [new $sink_kind]
        $sink($tcp) set interval_ [lindex $ack_waits $stream]
        $ns attach-agent [expr {$stream == $links ? $sender : $router($stream)}] $tcp
        $ns attach-agent $router([expr {$stream == $links ? $hops : $stream + 1}]) $sink($tcp)
        $ns connect $tcp $sink($tcp)
    }
    set flow($tcp) $stream
    set now [$ns now]
    if {$stream == $links && $now >= $warm && $now < $stop} { set measured($tcp) "$length $now" }
    # The least timeout would also hold for the SYN, whose timer starts here.
    $tcp set minrto_ $first_timeout
    $tcp advanceby $length
    $tcp set minrto_ $timeout
    arrive
}

Agent/TCP instproc done {} {
    global ns flow measured
    if {[info exists measured($self)]} {
        puts "flow $measured($self) [$ns now] 1"
        unset measured($self)
    }
    # An agent rests until its last packets have left the network.
    $ns at [expr {[$ns now] + 2}] "lappend ::idle($flow($self)) $self"
}

set arrivals [open [lindex $argv 1]]
proc arrive {} {
    global ns arrivals
    if {[gets $arrivals line] > 0} {
        foreach {when stream length} $line {}
        $ns at $when [list begin $stream $length]
    }
}

proc count {} {
    global ns hops monitor
    for {set i 0} {$i < $hops} {incr i} {
        set m $monitor($i)
        set area [$m get-pkts-integrator]
        $area newpoint [$ns now] [$m set pkts_]
        puts "link [$m set parrivals_] [$m set pdrops_] [$m set pdepartures_] [$area set sum_]"
    }
}

proc tick {} {
    global ns end
    puts "done [expr {[$ns now] / $end}]"
    flush stdout
    $ns at [expr {[$ns now] + $end / 2000.0}] tick
}

proc finish {} {
    global ns measured
    foreach tcp [array names measured] { puts "flow $measured($tcp) [$ns now] 0" }
    exit 0
}

$ns at 0 arrive
$ns at 0 tick
$ns at $warm count
$ns at $stop count
$ns at $end finish
$ns run
