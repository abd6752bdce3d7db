# A whole network for ns-2, with the TCP of the preset "paper". Run as: ns network.tcl COMMANDS

set ns [new Simulator]
$ns rtproto Manual
foreach {key value} {
    packetSize_ 1460 window_ 32 maxcwnd_ 32 windowInit_ 1 minrto_ 1 rtxcur_init_ 1
    syn_ 0 delay_growth_ 0
} { Agent/TCP set $key $value }
Agent/TCPSink/DelAck set SYN_immediate_ack_ false
# ACKs share the queues, and must not take the room of a full packet.
Queue/DropTail set queue_in_bytes_ true
Queue/DropTail set mean_pktsize_ 1500

proc router {i} {
    global ns routers
    if {![info exists routers($i)]} { set routers($i) [$ns node] }
    return $routers($i)
}

proc link {tail head bits delay buffer} {
    global ns
    $ns simplex-link [router $tail] [router $head] $bits $delay DropTail
    $ns queue-limit [router $tail] [router $head] $buffer
}

proc route {tail target head} {
    global ns
    [router $tail] add-route [[router $target] id] [[$ns link [router $tail] [router $head]] head]
}

proc flow {demand source target length ack_wait} {
    global ns idle sink began
    if {[info exists idle($demand)] && [llength $idle($demand)]} {
        set idle($demand) [lassign $idle($demand) tcp]
        $tcp reset
        $sink($tcp) reset
    } else {
        set tcp [new Agent/TCP/Newreno]
        set sink($tcp) [new Agent/TCPSink/DelAck]
        $sink($tcp) set interval_ $ack_wait
        $ns attach-agent [router $source] $tcp
        $ns attach-agent [router $target] $sink($tcp)
        $ns connect $tcp $sink($tcp)
    }
    set began($tcp) [list $demand $length [$ns now]]
    $tcp advanceby $length
    next
}

Agent/TCP instproc done {} {
    global ns began
    puts "$began($self) [$ns now]"
    $ns at [expr {[$ns now] + 2}] "lappend ::idle([lindex $began($self) 0]) $self"
}

# Each line is a command. One that begins with a time waits for it, and so do those after it.
set commands [open [lindex $argv 0]]
proc next {} {
    global ns commands
    while {[gets $commands line] > 0} {
        set command [lassign $line first]
        if {[string is double $first]} { return [$ns at $first $command] }
        eval $line
    }
}

next
$ns run
